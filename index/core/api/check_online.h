/* The online check of any device, such as the simulated disk of the tests. */
#ifndef API_CHECK_ONLINE_H
#define API_CHECK_ONLINE_H

#include "diskfmt/device/device.h"
#include "index/fhfec.h"

/* Like fhfec_check_online(), but with whole structs. It closes the device. */
int check_online(struct device *device, const struct fhfec_options *options,
		 struct fhfec_online_check *check);

#endif

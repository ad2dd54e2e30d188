/* Opening an index on any device, such as the simulated disk of the tests. */
#ifndef API_OPEN_H
#define API_OPEN_H

#include "index/core/api/handle.h"

/* Like fhfec_open(), but with whole options. The handle owns the device, even after a failure. */
int handle_open(struct device *device, const struct fhfec_options *options,
		const struct tuning *tuning, struct fhfec **index);

/* A handle that has read nothing yet, or NULL. It owns the device likewise. */
struct fhfec *handle_create(struct device *device, const struct fhfec_options *options,
			    const struct tuning *tuning);
void handle_destroy(struct fhfec *index);

#endif

/* fhfec_check_online(). Its handle is never loaded, since that reads the log under the lock. */
#include "index/core/api/check_online.h"

#include <errno.h>

#include "diskfmt/device/file.h"
#include "index/core/api/call.h"
#include "index/core/api/open.h"
#include "index/core/base/abi.h"
#include "index/core/base/error.h"
#include "index/core/check/online.h"
#include "index/core/check/verify.h"

static int verify(struct fhfec *index, struct fhfec_online_check *check)
{
	struct verification found = { &index->store, &index->walker };
	struct glancer glancer = { &index->store, call_lock_wait(index), check->rate,
				   index->options.flags & FHFEC_INCOMPLETE };
	const int err = online_verify(&found, &glancer);

	check->problems = found.problems;
	check->sectors = found.sectors;
	check->damaged_regions = found.damaged_regions;
	check->bytes_read = index->store.device->counts.blocks_read * BLOCK_BYTES;
	check->locks = glancer.locks;
	verification_free(&found);
	return err;
}

int check_online(struct device *device, const struct fhfec_options *options,
		 struct fhfec_online_check *check)
{
	struct fhfec *index = handle_create(device, options, &tuning_default);
	int err;

	if (!index)
		return error_export(&(struct fault){ "" }, -ENOMEM, options->error);
	err = error_export(&index->store.fault, verify(index, check), options->error);
	handle_destroy(index);
	return err;
}

int fhfec_check_online(const char *path, const struct fhfec_options *options,
		       struct fhfec_online_check *check)
{
	struct fhfec_online_check request;
	struct fhfec_options known;
	struct fault fault = { "" };
	struct device *device;
	int err = abi_read(&abi_options, &known, options, &fault);

	if (!err)
		err = abi_read(&abi_online_check, &request, check, &fault);
	if (!err)
		err = file_open(path, known.flags & FHFEC_PLAIN_IO ? FILE_PLAIN : 0U, &fault,
				&device);
	if (err)
		return error_export(&fault, err, known.error);
	known.flags &= FHFEC_NO_WAIT | FHFEC_INCOMPLETE;
	err = check_online(device, &known, &request);
	abi_write(&abi_online_check, check, &request);
	return err;
}

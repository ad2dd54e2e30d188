/* resize */
#include "index/core/plan/model.h"
#include "shell/cli/geometry.h"
#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/output/describe.h"
#include "shell/output/units.h"

static struct fhfec_resize request_of(const struct arguments *arguments)
{
	return (struct fhfec_resize){
		.size = sizeof(struct fhfec_resize),
		.flags = (given(arguments, OPT_BITS) ? FHFEC_RESIZE_REGION_BITS : 0U) |
			 (given(arguments, OPT_SIZE) ? FHFEC_RESIZE_SIZE_LIMIT : 0U) |
			 (given(arguments, OPT_GROW) ? FHFEC_RESIZE_GROW : 0U) |
			 (given(arguments, OPT_NO_GROW) ? FHFEC_RESIZE_NO_GROW : 0U) |
			 (given(arguments, OPT_UPGRADE) ? FHFEC_RESIZE_UPGRADE : 0U) |
			 (given(arguments, OPT_DRY_RUN) ? FHFEC_RESIZE_DRY_RUN : 0U),
		.region_bits = arguments->number[OPT_BITS],
		.capacity = arguments->number[OPT_CAPACITY],
		.size_limit = arguments->number[OPT_SIZE],
		.regions = arguments->number[OPT_REGIONS],
	};
}

static void print(const struct fhfec_stats *old, const struct fhfec_resize *resize)
{
	describe_row("Regions", "%s (r = %s) -> %s (r = %s)", say_count(old->regions).text,
		     say_r(old->regions).text, say_count(resize->new_regions).text,
		     say_r(resize->new_regions).text);
	describe_row("Capacity", "%s -> %s digests; it holds %s", say_count(old->capacity).text,
		     say_count(resize->new_capacity).text, say_count(old->digests).text);
	describe_row("Space", "%s -> %s, and %s at the peak", say_size(old->bytes_used).text,
		     say_size(resize->new_bytes).text, say_size(resize->peak_bytes).text);
	if (resize->flags & FHFEC_RESIZE_SIZE_LIMIT)
		describe_row("Limit", "%s -> %s",
			     old->bytes_limit ? say_size(old->bytes_limit).text : "none",
			     resize->size_limit ? say_size(resize->size_limit).text :
						  "all there is");
	if (resize->flags & (FHFEC_RESIZE_GROW | FHFEC_RESIZE_NO_GROW))
		describe_row("Growth", "r %s",
			     resize->flags & FHFEC_RESIZE_GROW ? "rises by itself" : "is fixed");
	if (resize->flags & FHFEC_RESIZE_UPGRADE)
		describe_row("Format", "any number of regions%s",
			     old->takes_any_regions ? ", as before" :
						      "; release 1.0 can no longer open it");
	if (resize->bytes_to_write)
		describe_row("Work", "about %s to read and %s to write",
			     say_size(resize->bytes_to_read).text,
			     say_size(resize->bytes_to_write).text);
	if (resize->flags & FHFEC_RESIZE_DRY_RUN)
		describe_row("Dry run", "nothing was changed");
}

static int print_json(const struct fhfec_stats *old, const struct fhfec_resize *resize)
{
	json_t *json = json_object();

	json_put_flag(json, "dry_run", resize->flags & FHFEC_RESIZE_DRY_RUN);
	json_put_count(json, "digests", old->digests);
	json_put_count(json, "old_regions", old->regions);
	json_put_count(json, "regions", resize->new_regions);
	json_put_count(json, "old_region_bits", old->region_bits);
	json_put_count(json, "region_bits", resize->new_region_bits);
	json_put_count(json, "capacity", resize->new_capacity);
	json_put_count(json, "old_bytes", old->bytes_used);
	json_put_count(json, "bytes", resize->new_bytes);
	json_put_count(json, "peak_bytes", resize->peak_bytes);
	json_put_count(json, "bytes_to_read", resize->bytes_to_read);
	json_put_count(json, "bytes_to_write", resize->bytes_to_write);
	return json_print(json);
}

static int resize_index(struct call *call, struct fhfec *index, struct fhfec_resize *resize)
{
	struct fhfec_stats old = { .size = sizeof(old) };
	struct fhfec_stats now = { .size = sizeof(now) };

	if (fhfec_stats(index, &old) || fhfec_resize(index, resize) || fhfec_stats(index, &now))
		return session_failed(call, index);
	if (resize->flags & FHFEC_RESIZE_DRY_RUN &&
	    excess(resize->peak_bytes, old.bytes_used) > session_free_space(call))
		return trouble(
			"%s: no room: the image needs %s at its peak, and its file system has %s free",
			call->path, say_size(resize->peak_bytes).text,
			say_size(session_free_space(call)).text);
	if (!(resize->flags & FHFEC_RESIZE_DRY_RUN)) {
		resize->new_bytes = now.bytes_used;
		if (now.digests > now.capacity && now.regions < old.regions &&
		    !(now.flags & FHFEC_FORMAT_NO_GROW))
			complain(
				"%s: warning: it holds more than its capacity, so the next add will "
				"raise r again; --no-grow prevents that",
				call->path);
	}
	if (given(&call->arguments, OPT_JSON))
		return print_json(&old, resize);
	if (!given(&call->arguments, OPT_QUIET))
		print(&old, resize);
	return STATUS_DONE;
}

int run_resize(struct call *call)
{
	const struct arguments *arguments = &call->arguments;
	struct fhfec_resize resize = request_of(arguments);
	const bool dry_run = resize.flags & FHFEC_RESIZE_DRY_RUN;
	struct fhfec *index;

	if (geometry_refuse_two_sizes(arguments) ||
	    arguments_exclude(arguments, OPT_GROW, OPT_NO_GROW))
		return STATUS_TROUBLE;
	if (!(resize.flags & ~(uint32_t)FHFEC_RESIZE_DRY_RUN) && !resize.capacity &&
	    !resize.regions)
		return trouble(
			"resize: to what? give --capacity, -r, --regions, --size, --grow, --no-grow or --upgrade");
	index = session_open(call, session_options(call, dry_run ? FHFEC_READ_ONLY : 0));
	return index ? session_close(call, index, resize_index(call, index, &resize)) :
		       STATUS_TROUBLE;
}

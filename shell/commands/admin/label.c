/* label */
#include <stdio.h>

#include "shell/cli/session.h"
#include "shell/commands/commands.h"
#include "shell/output/json.h"
#include "shell/output/text.h"

static int print_label(const struct call *call, const struct fhfec_stats *stats)
{
	char escaped[TEXT_ESCAPE_GROWTH * sizeof(stats->label)];

	if (given(&call->arguments, OPT_JSON)) {
		json_t *json = json_object();

		json_put_text(json, "label", stats->label);
		return json_print(json);
	}
	*text_escape(escaped, stats->label, strlen(stats->label)) = '\0';
	if (!call->operand_count)
		puts(escaped);
	return STATUS_DONE;
}

int run_label(struct call *call)
{
	struct fhfec *index = session_open(
		call, session_options(call, call->operand_count ? 0 : FHFEC_READ_ONLY));
	struct fhfec_stats stats = { .size = sizeof(stats) };

	if (!index)
		return STATUS_TROUBLE;
	if ((call->operand_count && fhfec_set_label(index, *call->operands)) ||
	    fhfec_stats(index, &stats))
		return session_close(call, index, session_failed(call, index));
	return session_close(call, index, print_label(call, &stats));
}

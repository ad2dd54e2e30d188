#include "index/service/server/service.h"

int service_run_round(struct service *service)
{
	struct round *round = &service->round;
	struct counters *counters = &service->counters;
	const int err = round_run(round, service->index);

	if (err)
		return err;
	counters->rounds++;
	for (size_t operation = 0; operation < round->operations; operation++) {
		const char known = round->known.data[operation];
		const bool asked = round->actions.data[operation] == FHFEC_QUERY;
		const int gain = round_gain(round, operation);

		counters->hits += asked && known == FHFEC_KNOWN;
		counters->misses += asked && known == FHFEC_NEW;
		counters->unanswered += known > FHFEC_KNOWN;
		counters->added += gain > 0;
		counters->removed += gain < 0;
	}
	return 0;
}

void service_reply(struct service *service, const struct slip *slip, struct strbuf *out)
{
	if (slip->write)
		slip->write(service, slip, out);
	else
		strbuf_add(out, service->round.text.data + slip->first, slip->count);
}

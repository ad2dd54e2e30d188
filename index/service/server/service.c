#include "index/service/server/service.h"

const char *service_other_owner(struct service *service, const struct talk *talk)
{
	const struct round *round = &service->round;
	const uint8_t *digests = (const uint8_t *)round->digests.data;
	const char *owner;

	if (!service->ring || round->digests.failed)
		return NULL;
	owner = ring_other_owner(service->ring,
				 digests + round->digests.length - round->digest_bytes,
				 round->digest_bytes);
	if (!owner)
		return NULL;
	service->counters.wrong_shard++;
	notice(&service->notices, TOPIC_SHARDS, "refused %s a digest of %s", talk->peer, owner);
	return owner;
}

/* The watch is asked after the requests have come, so that none is answered from an older trust. */
static int run_or_refuse(struct service *service)
{
	if (!service->may_look)
		return round_refuse(&service->round, "is waiting for the lock or the device");
	if (service->is_cut_off)
		return round_refuse(&service->round, service->verdict.why.text);
	if (service->watch && !watch_allows(service->watch))
		return round_refuse(&service->round,
				    "no probe of the device has succeeded in time");
	return round_run(&service->round, service->index);
}

int service_run_round(struct service *service)
{
	struct round *round = &service->round;
	struct counters *counters = &service->counters;
	const int err = run_or_refuse(service);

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
	const size_t start = out->length;

	if (slip->write)
		slip->write(service, slip, out);
	else
		strbuf_add(out, service->round.text.data + slip->first, slip->count);
	service->counters.errors += out->length > start && out->data[start] == '-';
}

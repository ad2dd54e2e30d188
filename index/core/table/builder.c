#include "index/core/table/builder.h"

void builder_begin(struct builder *builder, struct transaction *transaction, uint64_t region)
{
	builder->transaction = transaction;
	builder->region = region;
	builder->place = (struct place){ 0 };
	builder->spare = (struct place){ 0 };
	builder->count = 0;
	builder->length = 1;
	cache_begin(&transaction->store->cache, transaction->table, region, SOURCE_WRITE);
}

/* Of a sector that will get no more slots. */
static void tell_cache(struct builder *builder)
{
	const struct table *table = builder->transaction->table;

	cache_add(&builder->transaction->store->cache, table, builder->region,
		  sector_slots(table, builder->data), builder->count);
}

int builder_reuse(struct builder *builder, struct place place)
{
	if (!place.number)
		builder->place = place;
	else if (!builder->spare.number)
		builder->spare = place;
	else
		return transaction_free_sector(builder->transaction, place.number);
	return 0;
}

static int put(struct builder *builder, struct place *place, uint8_t *data, size_t count,
	       uint64_t next)
{
	const struct table *table = builder->transaction->table;
	const uint64_t lba = table_lba(table, builder->region, place->number);
	const struct sector sector = {
		.region = builder->region,
		.next = next,
		.count = count,
	};
	const uint64_t before = place->checksum;

	place->checksum = sector_encode(table, lba, &sector, data);
	return before && before == place->checksum ?
		       0 :
		       transaction_put(builder->transaction, lba, data);
}

static int put_current(struct builder *builder, uint64_t next)
{
	return put(builder, &builder->place, builder->data, builder->count, next);
}

static int need_spare(struct builder *builder)
{
	if (builder->spare.number)
		return 0;
	builder->spare.checksum = 0;
	return transaction_allocate(builder->transaction, &builder->spare.number);
}

static int drop_spare(struct builder *builder)
{
	const uint64_t number = builder->spare.number;

	builder->spare.number = 0;
	return number ? transaction_free_sector(builder->transaction, number) : 0;
}

static int next_sector(struct builder *builder)
{
	int err = need_spare(builder);

	if (!err)
		err = put_current(builder, builder->spare.number);
	tell_cache(builder);
	builder->place = builder->spare;
	builder->spare.number = 0;
	builder->count = 0;
	builder->length++;
	return err;
}

int builder_add(struct builder *builder, const uint8_t *slots, size_t stride, size_t count)
{
	const struct table *table = builder->transaction->table;
	const size_t bytes = table->slot_bytes;

	while (count) {
		const int err = builder->count == table->slots ? next_sector(builder) : 0;
		const size_t part = min_size(count, table->slots - builder->count);
		uint8_t *to = sector_slots(table, builder->data) + builder->count * bytes;

		if (err)
			return err;
		if (stride == bytes)
			memcpy(to, slots, part * bytes);
		for (size_t i = 0; stride != bytes && i < part; i++)
			copy_short(to + i * bytes, slots + i * stride, bytes);
		builder->count += part;
		count -= part;
		slots += count ? part * stride : 0;
	}
	return 0;
}

int builder_pause(struct builder *builder, const uint8_t *slots, size_t count, uint64_t next)
{
	const struct table *table = builder->transaction->table;
	uint8_t rest[BLOCK_BYTES];
	int err = count ? need_spare(builder) : drop_spare(builder);

	if (!err)
		err = put_current(builder, count ? builder->spare.number : next);
	if (err || !count)
		return err;
	memcpy(sector_slots(table, rest), slots, count * table->slot_bytes);
	return put(builder, &builder->spare, rest, count, next);
}

int builder_end(struct builder *builder)
{
	tell_cache(builder);
	cache_complete(&builder->transaction->store->cache, builder->transaction->table,
		       builder->region, SOURCE_WRITE);
	return builder_pause(builder, NULL, 0, 0);
}

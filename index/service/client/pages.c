#include "index/service/client/pages.h"

#include <errno.h>

#include "index/common/hex.h"

static int refuse(struct client *client)
{
	return fail(&client->fault, -EPROTO, "sent a reply of the wrong type to SCAN");
}

static int take_keys(struct pages *pages, struct client *client, const struct link_reply *keys)
{
	const size_t bytes = client->digest_bytes;

	if (buffer_grow(&pages->digests, (keys->count + 1) * bytes))
		return fail(&client->fault, -ENOMEM, "out of memory");
	for (size_t i = 0; i < keys->count; i++) {
		const struct link_reply key = link_element(keys, i);

		if (key.length != 2 * bytes ||
		    !hex_decode(key.text, bytes, (uint8_t *)pages->digests.data + i * bytes))
			return refuse(client);
	}
	pages->count = keys->count;
	return 0;
}

static int take_page(struct pages *pages, struct client *client, const struct link_reply *page)
{
	const struct link_reply cursor = link_element(page, 0);
	const struct link_reply keys = link_element(page, 1);

	if (cursor.type != LINK_STRING || cursor.length >= sizeof(pages->cursor) ||
	    keys.type != LINK_ARRAY)
		return refuse(client);
	memcpy(pages->cursor, cursor.text, cursor.length + 1);
	pages->is_done = !strcmp(cursor.text, "0");
	return take_keys(pages, client, &keys);
}

int pages_next(struct pages *pages, struct client *client)
{
	struct link_request request = { 0 };
	struct link_reply reply;
	int err;

	pages->count = 0;
	link_put_text(&request, "SCAN");
	link_put_text(&request, *pages->cursor ? pages->cursor : "0");
	err = link_send(client->link, &request);
	if (!err)
		err = link_receive(client->link, &reply);
	if (err)
		return err;
	if (reply.type == LINK_ERROR)
		return fail(&client->fault, -EIO, "refused SCAN: %.200s", reply.text);
	return reply.type == LINK_ARRAY && reply.count == 2 ? take_page(pages, client, &reply) :
							      refuse(client);
}

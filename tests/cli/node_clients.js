// node_clients.js SCENE PORT|SOCKET [STOP_FILE]: npm's redis and ioredis against a server. Each asserts.
const assert = require("node:assert/strict");
const { createHash } = require("node:crypto");
const { existsSync } = require("node:fs");
const { createClient } = require("redis");
const Redis = require("ioredis");

const [scene, port, stopFile] = process.argv.slice(2);
const url = `redis://127.0.0.1:${port}`;
const key = (number) => createHash("sha1").update(String(number)).digest("hex");

async function useRedis(client) {
  assert.equal(await client.set(key(0), "1", { NX: true }), "OK");
  assert.equal(await client.set(key(0), "1", { NX: true }), null);
  assert.deepEqual(await client.mGet([key(0), key(-1)]), ["1", null]);
  assert.equal(await client.exists(key(0)), 1);
}

async function useIoredis(client) {
  assert.equal(await client.setnx(key(1), 1), 1);
  assert.deepEqual(await client.mget(key(1), key(-1)), ["1", null]);
  assert.deepEqual(await client.pipeline().exists(key(1)).get(key(-1)).exec(),
    [[null, 1], [null, null]]);
}

const scenes = {
  async direct() {
    const client = await createClient({ url }).connect();
    const other = new Redis(url);
    const keys = [];

    await useRedis(client);
    await useIoredis(other);
    assert.deepEqual(await client.multi().exists(key(1)).get(key(-1)).exec(), [1, null]);
    assert.match(await client.info(), /digests_added:2/);
    for await (const page of client.scanIterator()) keys.push(...page);
    for await (const page of other.scanStream()) keys.push(...page);
    assert.deepEqual(keys.sort(), [key(0), key(0), key(1), key(1)].sort());
    await Promise.all([client.close(), other.quit()]);
  },

  // The settings are those of docs/clients.md.
  async proxied() {
    const client = await createClient({ socket: { path: port }, RESP: 2, disableClientInfo: true }).connect();
    const other = new Redis(port, { protocol: 2, enableReadyCheck: false, disableClientInfo: true });

    await useRedis(client);
    await useIoredis(other);
    client.destroy();
    other.disconnect();
  },

  async load() {
    const client = new Redis(url);
    const told = [0, 0];

    client.on("error", () => {});
    for (let first = 0; !existsSync(stopFile); first += 5000) {
      const adds = Array.from({ length: 5000 }, (_, i) => client.setnx(key(first + i), 1));

      for (const reply of await Promise.all(adds)) told[reply]++;
    }
    console.log(`new=${told[1]} known=${told[0]}`);
    client.disconnect();
  },
};

scenes[scene]().catch((error) => {
  console.error(error);
  process.exit(1);
});

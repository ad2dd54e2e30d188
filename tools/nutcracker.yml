# Three fhfecd behind twemproxy; docs/sharding.md explains it.
#
#   nutcracker -c nutcracker.yml -a 127.0.0.1 -m 512 -o /dev/stderr
#
# -a keeps the statistics port off the network. -m is the buffer that each request takes.

fhfec:
  listen: 127.0.0.1:22121
  redis: true

  # These two and the servers' names decide where a digest lives. They must agree with the
  # --shards of every fhfecd.
  hash: md5
  distribution: ketama

  # Ejecting a dead shard would send its digests to the others, which would refuse them.
  auto_eject_hosts: false

  # Over two connections, requests for one digest could overtake each other.
  server_connections: 1

  # Milliseconds until a silent shard's digests get errors; by default, never. A client that waits
  # longer than this learns which digests they are.
  timeout: 30000
  tcpkeepalive: true

  # Beyond loopback: the first line of every shard's password file. Clients must then give it too.
  # redis_auth: PASSWORD

  # HOST:PORT:WEIGHT NAME, or /SOCKET:WEIGHT NAME. With a name, a shard may change its address.
  servers:
    - 127.0.0.1:6381:1 shard1
    - 127.0.0.1:6382:1 shard2
    - 127.0.0.1:6383:1 shard3

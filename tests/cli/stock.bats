#!/usr/bin/env bats
# Today's clients and monitors, at their defaults, and the patterns that the manual gives them.
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"
# shellcheck source=tests/cli/service.bash
source "$BATS_TEST_DIRNAME/service.bash"

@test "the newest redis and ioredis from npm work" {
	new_index
	serve --listen 127.0.0.1:0
	node_clients direct "$(port)"
}

@test "ioredis, which resends, is told that every fresh digest is new across restarts" {
	new_index
	serve --listen 127.0.0.1:0
	address=127.0.0.1:$(port)
	node_clients load "${address#*:}" stop >told 3>&- &
	children+=($!)
	client=$!
	for _ in 1 2 3 4; do
		eventually has_added "${address#*:}"
		stop_server
		serve --listen "$address"
	done
	touch stop
	wait "$client"
	stop_server
	[[ $(<told) == "new=$(stat_of digests) known=0" ]]
}

has_added() {
	redis-cli -p "$1" info stats | grep -qE '^digests_added:[0-9]{5}'
}

@test "both safe patterns store every file, though a crash takes replies away" {
	for pattern in query_store_add token; do
		new_index -f --value-bytes 16
		serve
		talk safe_pattern idx.sock "$pattern" "$root/docs/clients.md"
		stop_server
	done
}

@test "SCAN gives each lasting digest once, while sweeps and growth go on" {
	for keyed in '' --keyed; do
		new_index -f ${keyed:+"$keyed"}
		serve --memory 8M
		talk scan_under_load idx.sock
		cli --scan | sort | cmp - <(fhfec export idx | sort)
		cli --scan --pattern 'ab*[0-7]' | sort | cmp - <(fhfec export idx | grep '^ab.*[0-7]$' | sort)
		stop_server
	done
}

@test "SCAN refuses bad arguments, and digests that it cannot tell apart by its cursor" {
	new_index
	serve
	[[ $(cli scan 0) == 0 ]]
	for arguments in x -1 18446744073709551615 '0 count 0' '0 count' '0 nosuch 1'; do
		# shellcheck disable=SC2086 # several words
		[[ $(cli scan $arguments) == ERR* ]]
	done
	digests counters 3000 | pipe SETNX 1
	[[ $(cli --scan | wc -l) == 3000 && $(cli scan 0 type hash) == 0 ]]
	digests counters 40000 | pipe SETNX 1
	run -0 cli scan 0
	says "use fhfec export"
}

@test "redis-cli --stat and the Prometheus exporter read INFO" {
	new_index
	serve
	cli setnx "$A" 1
	run timeout 1.5 stdbuf -oL redis-cli -s idx.sock --stat
	[[ ${lines[2]} =~ ^1\ +[0-9.]+[KM]\ +1\ +0\ +[0-9]+\  ]]
	port=$((10000 + RANDOM % 20000))
	prometheus-redis-exporter -redis.addr "unix://$PWD/idx.sock" \
		-web.listen-address "127.0.0.1:$port" 2>exporter.log 3>&- &
	children+=($!)
	eventually curl -sf --noproxy '*' -o metrics "http://127.0.0.1:$port/metrics"
	grep -x 'redis_up 1' metrics
	grep -x 'redis_db_keys{db="db0"} 1' metrics
	grep -E '^redis_memory_used_bytes [1-9]' metrics
	grep 'redis_instance_info{.*role="master"' metrics
}

@test "stats --prometheus of a service has its counters, its errors and its latencies" {
	new_index
	serve
	printf '%s\n' "SETNX $A 1" "EXISTS $A $B" "EXISTS nokey" | cli
	fhfec stats --prometheus unix:idx.sock >metrics
	sed -i 's/index="unix:idx.sock",\?//; s/{}//' metrics
	for sample in 'added_digests_total 1' 'hits_total 1' 'misses_total 1' 'clients 1'; do
		grep -x "fhfec_$sample" metrics
	done
	grep -E '^fhfec_error_replies_total [1-9]' metrics
	[[ $(awk '/^fhfec_reply_seconds_bucket/ { if ($2 < last) exit; last = $2; n++ } END { print n, last }' metrics) == \
		"17 $(awk '/^fhfec_reply_seconds_count/ && $2 >= 4 { print $2 }' metrics)" ]]
	[[ -z $(awk '/^# TYPE/ { print $3 }' metrics | sort | uniq -d) ]]
}

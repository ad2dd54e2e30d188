#!/usr/bin/env bats
# extract

# shellcheck source=tests/cli/archive.bash
source "$BATS_TEST_DIRNAME/archive.bash"

# forge NAME[=TARGET]...: a manifest of links, and of files with the contents of tree/1.
forge() {
	local name

	for name; do
		if [[ $name == *=* ]]; then
			jq -cn --arg name "${name%=*}" --arg target "${name#*=}" '{ $name, $target }'
		else
			jq -cn --arg name "$name" --arg digest "$(digest_of tree/1)" '{ $name, $digest, size: 7 }'
		fi
	done
	echo "{\"count\":$#}"
}

@test "permissions, times and holes come back, without an index, and no set-id bit does" {
	new_tree
	chmod 600 tree/2
	chmod 4751 tree/3
	touch -d '1969-07-20 20:17:40.5' tree/4
	truncate -s 20M tree/sparse
	night >manifest
	rm idx
	restores manifest
	[[ $(stat -c %a out out/tree/{2,3} | paste -sd ' ') == '700 600 751' ]]
	[[ $(stat -c %y tree/4 tree/sub/link) == "$(stat -c %y out/tree/4 out/tree/sub/link)" ]]
	(($(stat -c %b out/tree/sparse) < 1024))
}

@test "a missing or rotten copy is reported and gives no file, and the others are extracted" {
	new_tree
	night >manifest
	rm "$(copy_of tree/2)"
	echo 'FILE 3' >"$(copy_of tree/3)"
	for dry in -n -q; do
		[[ ! -e out ]]
		run -2 fhfec extract "$dry" vault manifest out
		says "tree/2: its copy $(copy_of tree/2 | cut -d / -f 2-) is missing"
		says 'is rotten'
	done
	[[ $(cd out/tree && find . ! -type d | sort | paste -sd ' ') == './1 ./4 ./5 ./sub/link ./sub/twin' ]]
}

@test "nothing is written outside the target, whatever the manifest says" {
	new_tree
	night >/dev/null
	mkdir outside out
	echo mine >outside/file
	ln -s ../outside out/planted
	ln outside/file out/hard
	forge ../outside/a a/../../outside/b .. . / "$PWD/outside/c" "way=$PWD/outside" way/d way/e/f \
		planted/g "last=$PWD/outside/file" last hard >manifest
	printf '{"name":"x","name_hex":"%s","target":"y"}\n' 2e2e2f6f7574736964652f68 610062 >>manifest
	echo '{"name":"xx../outside/i","skip":2,"target":"y"} ' >>manifest
	for force in -q -f; do
		run -2 fhfec extract "$force" vault manifest out
		says '../outside/a: its name does not lie inside out'
		says 'way/d: a link or a file stands where its directory should be'
		[[ $(ls -A outside) == file && $(<outside/file) == mine ]]
	done
	cmp tree/1 "out$PWD/outside/c"
	cmp tree/1 out/hard
}

@test "another file is replaced only with -f, and an equal one is no trouble" {
	new_tree
	night >manifest
	restores manifest
	fhfec extract vault - out <manifest
	echo 'FILE 2' >out/tree/2
	run -2 fhfec extract vault manifest out
	says 'tree/2: something else has its name'
	[[ $(<out/tree/2) == 'FILE 2' ]]
	fhfec extract -f vault manifest out
	diff -r --no-dereference tree out/tree
}

@test "of two files that need one place, -f loses neither" {
	new_tree
	mkdir -p inner/tree
	echo inner >inner/tree/1
	(cd inner && fhfec archive ../idx ../vault ./tree ../tree) >manifest
	run -2 fhfec extract -f vault manifest out
	says '../tree/1: another file of the manifest has its place'
	cmp inner/tree/1 out/tree/1
	fhfec extract vault manifest apart ../tree/1
	cmp tree/1 apart/tree/1
	fhfec extract vault manifest clean tree/2
}

@test "a cut or damaged manifest is trouble, and its whole lines are extracted" {
	new_tree
	night >manifest
	head -n 3 manifest | head -c -9 >part
	run -2 fhfec extract vault part out
	says 'is cut short'
	[[ $(echo out/tree/*) == 'out/tree/1 out/tree/2' ]]
	sed '1s/^/x/' manifest >damaged
	run -2 fhfec extract vault damaged more
	says 'line 1: is not a whole JSON object'
	[[ ! -e more/tree/1 && -e more/tree/5 ]]
	for line in '[]' '"x"' '{"name":"a\u0000b","target":"c"}' '{"name":"a","name":"b","target":"c"}' \
		'{"name":{"name":"a"},"target":"c"}' '{"name":"a","target":"c","skip":-1}' '{} {}' \
		"$(head -n 1 manifest | sed 's/"size":7/"size":18446744073709551623/')"; do
		run -2 fhfec extract vault - none <<<"$line"$'\n{"count":1}'
		says 'standard input: line 1: '
		[[ -z $(ls -A none) ]]
	done
	sed '1s/^/\xef\xbb\xbf/; s/$/\r/' manifest >windows
	restores windows
}

@test "names choose files and directories, and one that is not there is trouble" {
	new_tree 11
	night >manifest
	run -2 fhfec extract vault manifest out tree/1 tree/sub/ tree/su
	says 'tree/su: the manifest has no such name'
	[[ $(cd out/tree && find . ! -type d | sort | paste -sd ' ') == './1 ./sub/link ./sub/twin' ]]
}

@test "a bare, read-only copy of the directory needs only --hash" {
	new_tree
	night >manifest
	mount_here -t tmpfs tmpfs
	cp -r vault/* mnt
	mount -o remount,ro mnt
	run -2 fhfec extract mnt manifest out
	says 'is not marked as an archive'
	fhfec extract --hash sha1 mnt manifest out
	diff -r --no-dereference tree out/tree
}

@test "a full target is reported, and leaves no part of a file" {
	new_tree
	head -c 2M /dev/urandom >tree/0-large
	night >manifest
	mount_here -t tmpfs -o size=1M tmpfs
	run -2 fhfec extract vault manifest mnt
	says 'tree/0-large: cannot write its copy: No space'
	[[ $(find mnt -type f | wc -l) == 6 ]]
}

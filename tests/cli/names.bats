#!/usr/bin/env bats
# Indexes whose values are names.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# kept DIGEST [INDEX]: its name, as text.
kept() {
	fhfec query --names "${2-idx}" "$1" | cut -f 3
}

# named_list COUNT PREFIX: as sha1sum prints it.
named_list() {
	digests random "$1" | awk -v prefix="$2" '{ print $1 "  " prefix NR ".txt" }'
}

# holds LIST [INDEX]: exactly its digests and names.
holds() {
	fhfec export --names "${2-idx}" | sort | cmp - <(sed 's/  /\t/; s/^[^\t]*$/&\t/' "$1" | sort)
}

@test "the first name wins, unless it is replaced" {
	new_index --name-bytes 16
	run -0 fhfec add --names idx <<<"$A  first"$'\n'"$A  second"
	[[ $output == "new$TAB$A${TAB}first${TAB}first"$'\n'"known$TAB$A${TAB}first${TAB}second" ]]
	run -0 fhfec add --names --replace idx <<<"$A  third"
	[[ $output == "known$TAB$A${TAB}third${TAB}third" && $(kept "$A") == third ]]
	run -1 fhfec query --names idx <<<"$B  asked"
	[[ $output == "new$TAB$B$TAB${TAB}asked" ]]
	[[ $(fhfec remove --names idx "$A") == "removed$TAB$A${TAB}third" ]]
}

@test "without --names, the lines are those of any index" {
	new_index --name-bytes 16
	fhfec-mkfs -q --hash sha1 plain
	for option in --batch=9 --json -0; do
		cmp <(fhfec add "$option" idx <<<"$A  a.txt") <(fhfec add "$option" plain <<<"$A  a.txt")
		cmp <(fhfec query "$option" idx "$A" "$B") <(fhfec query "$option" plain "$A" "$B")
	done
	[[ $(fhfec export idx) == "$A" && $(kept "$A") == a.txt ]]
}

@test "a long name keeps its end in whole characters, and shows the cut" {
	new_index --name-bytes 8
	while read -r name expected; do
		fhfec add -q --replace idx <<<"$A  $name"
		[[ $(kept "$A") == "$expected" ]]
	done <<-EOF
		1234.txt 1234.txt
		12345.txt ...345.txt
		ééééé ...ééé
		a€€€ ...€€
		😀😀😀 ...😀
	EOF
	[[ $(fhfec export --names --json idx) == "{\"digest\":\"$A\",\"entry\":\"😀\",\"entry_cut\":true}" ]]
	fhfec-mkfs -q --hash sha1 --name-bytes 8 copy
	fhfec add -q --replace idx <<<"$A  12345.txt"
	fhfec export --names idx | fhfec add -q copy
	[[ $(kept "$A" copy) == ...345.txt ]]
}

@test "any name stays text" {
	new_index --name-bytes 32
	mkdir tree
	echo one >$'tree/a\tb\nc\e[m\\\xff'
	fhfec scan --add -q idx tree
	[[ $(fhfec export --names idx | cut -f 2-) == 'tree/a\tb\nc\x1b[m\\\xff' ]]
	[[ $(fhfec export --names --json idx | jq -r .entry_hex) == 747265652f6109620a631b5b6d5cff ]]
	fhfec export --names -0 idx | tail -c +42 | cmp - <(find tree -type f -print0)
	[[ $(fhfec scan --names -0 idx tree | cut -z -f 3 | tr -d '\0') == 'tree/a\tb\nc\x1b[m\\\xff' ]]
}

@test "scan --add keeps the first path, and with --replace the last" {
	new_index --name-bytes 32
	echo same | tee one >two
	fhfec scan --add -q idx one two
	[[ $(fhfec scan --names idx two | cut -f 1,3,4) == "known${TAB}one${TAB}two" ]]
	fhfec scan --add --replace -q idx one two
	[[ $(fhfec export --names idx | cut -f 2) == two ]]
	run -2 fhfec scan --replace idx one
	says "--replace needs --add"
}

@test "names come from NSRL, hashdeep and checksum lists" {
	local md5=${A:0:32}

	printf '%s\r\n' '"SHA-1","MD5","CRC32","FileName","FileSize","ProductCode","OpSystemCode","SpecialCode"' \
		"\"${A^^}\",\"${md5^^}\",\"00000000\",\"a, b.dll\",5,1,\"WIN\",\"\"" >nsrl
	printf '%s\n' '%%%% HASHDEEP-1.0' '%%%% size,md5,sha1,filename' '##' "5,$md5,$A,a, b.dll" >hashdeep
	sqlite3 rds "CREATE TABLE FILE(sha1, md5, file_name, file_size, package_id);
		INSERT INTO FILE VALUES('$A', '$md5', 'a, b.dll', 5, 1)"
	echo "$A *a, b.dll" >sums
	echo "SHA1 (a, b.dll) = $A" >tagged
	for list in nsrl hashdeep rds sums tagged; do
		new_index -f --name-bytes 16
		fhfec add -q idx -i "$list"
		[[ $(kept "$A") == 'a, b.dll' ]]
	done
	run -0 fhfec add -q idx <<<"$B${TAB}cafe"
	[[ -z $output && $(kept "$B") == cafe ]]
}

@test "a list that outgrows memory keeps its names, with or without -q" {
	named_list 150000 first >list
	named_list 150000 second >again
	for quiet in --quiet --names; do
		new_index -f --name-bytes 24
		cat list again >both
		fhfec add "$quiet" --memory 4M idx -i both >printed
		holds list
		fhfec add -q --replace --memory 4M idx -i again
		holds again
	done
	cut -f 3 printed | cmp - <(cut -c 43- list list)
	fhfec query --names --memory 4M idx -i list | cut -f 3 | cmp - <(cut -c 43- again)
}

@test "a digest without a name has none, and wipes none" {
	new_index --name-bytes 16
	fhfec add -q idx <<<"$A  name"
	run -0 fhfec add --replace --names idx "$A" "$B"
	[[ $output == "known$TAB$A${TAB}name"$'\n'"new$TAB$B$TAB" && $(kept "$A") == name ]]
	[[ $(fhfec query --names --json idx "$B" | jq -c '[has("entry"), .entry]') == '[true,null]' ]]
}

@test "nor does it in a long list" {
	new_index --name-bytes 24
	named_list 150000 first >list
	fhfec add -q idx -i list
	named_list 150000 second | awk 'NR > 70000 && NR < 110000 && NR % 3 == 0 { $0 = $1 } 1' >mixed
	fhfec add -q --replace --memory 4M idx -i mixed
	paste list mixed | awk -F '\t' '{ print length($2) == 40 ? $1 : $2 }' >expected
	grep -q first expected
	holds expected
}

@test "--values reads and writes the same bytes in hex" {
	new_index --name-bytes 4
	fhfec add -q idx <<<"$A  ab"
	fhfec add -q --values idx <<<"$B${TAB}00007879"
	[[ $(fhfec export --values --names idx) == "$A${TAB}61620000${TAB}ab"$'\n'"$B${TAB}00007879$TAB...xy" ]]
	run -2 fhfec add idx <<<"$B${TAB}00007879"
	says "would be taken for its name; add --values"
	fhfec add -q --values --replace idx <<<"$A${TAB}00000000"
	[[ $(fhfec query --names idx "$A") == "known$TAB$A$TAB" ]]
}

@test "stats shows it, and it lasts through resize, repair, dump and restore" {
	run -0 fhfec-mkfs --hash sha1 --name-bytes 24 --keyed --compat 1.0 idx
	says "Names:      24 bytes"
	named_list 3000 file >list
	fhfec add -q idx -i list
	fhfec resize -q idx -r 10 --no-grow
	[[ $(stat_of compat) == 1.0 && $(stat_of name_bytes) == 24 ]]
	/usr/bin/python3 "$root/tests/golden/reader.py" list idx | sort | cmp - <(fhfec export --values idx | sort)
	fhfec check -q --repair idx
	fhfec dump idx >backup
	[[ $(/usr/bin/python3 "$root/tests/golden/reader.py" dump backup | sed -n 1p) == *"keyed=1${TAB}names" ]]
	[[ $(file -b -m "$root/tools/fhfec.magic" idx backup | grep -c '24-byte values, names') == 2 ]]
	fhfec restore -q restored <backup
	holds list restored
	fhfec-mkfs -q --value-bytes 24 plain
	[[ $(stat_of name_bytes plain) == 0 ]]
	[[ $(fhfec plan --capacity 1M --name-bytes 24 --json | jq -r .mkfs) == *" --name-bytes 24 "* ]]
}

@test "a service keeps and gives names" {
	new_index --name-bytes 16
	serve --socket idx.sock
	fhfec add -q unix:idx.sock <<<"$A  first"$'\n'"$A  second"
	[[ $(kept "$A" unix:idx.sock) == first && $(stat_of name_bytes unix:idx.sock) == 16 ]]
	run -0 fhfec add --replace --names --print digest unix:idx.sock <<<"$A  third"$'\n'"$A"
	[[ $output == "$A${TAB}third"$'\n'"$A${TAB}third" ]]
	stop_server
	[[ $(kept "$A") == third ]]
}

@test "what cannot work is refused with its cause" {
	new_index --value-bytes 8
	for command in "query idx $A" "add idx $A" "export idx"; do
		# shellcheck disable=SC2086 # several words
		run -2 fhfec $command --names
		says "idx: keeps no names; fhfec-mkfs --name-bytes"
	done
	run -2 fhfec add --replace idx "$A"
	says "--replace needs --values, or an index"
	run -2 fhfec query --names --print name idx "$A"
	says "exclude each other"
	run -2 fhfec-mkfs --name-bytes 8 --value-bytes 8 other
	says "exclude each other"
	run -2 fhfec-mkfs --name-bytes 0 other
	says "1 to 256"
	[[ ! -e other && $(stat_of digests) == 0 ]]
}

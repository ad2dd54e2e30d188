#!/usr/bin/env bats
# Lists in JSON, XML, SQLite, workbooks, archives and directories.
# shellcheck disable=SC1003,SC2016 # fixtures have backslashes and backticks
# shellcheck disable=SC2030,SC2031 # bats runs a test in one shell
# shellcheck disable=SC2119 # answer needs no options

# shellcheck source=tests/cli/lists.bash
source "$BATS_TEST_DIRNAME/lists.bash"

@test "STIX, MISP, OCFL and S3 give their digests" {
	use md5
	gives "1 2 3" <<-'EOF'
		{"objects": [
		 {"name": "Bad tool", "pattern": "[file:hashes.MD5 = '@1' OR file:hashes.'SHA-1' = '@s']"},
		 {"pattern": "[file:name = '@x' AND file:hashes.'MD5' IN ('@2', '@3')]"},
		 {"pattern": "[x509-certificate:hashes.MD5 = '@y']"}]}
	EOF
	left=1@3 gives "1=a.dll 2" <<-'EOF'
		{"Attribute": [{"type": "filename|md5", "value": "a.dll|@1"},
		 {"value": "@2", "type": "md5", "uuid": "@x"},
		 {"type": "sha1", "value": "@s"},
		 {"type": "filename|imphash", "value": "a.dll|@x"},
		 {"type": "ja3-fingerprint-md5", "value": "@y"}]}
	EOF
	gives "1=v1/a.txt 2=b.txt" <<<'{"digestAlgorithm": "md5", "manifest": {"@1": ["v1/a.txt"], "@2": "b.txt"}}'
	left=1@1 gives "1=a.txt" <<<'{"digestAlgorithm": "md4", "manifest": {"@x": ["a.txt"]}, "fixity": {"md5": {"@1": ["a.txt"]}}}'
	gives "1=a.jpg" <<-'EOF'
		{"Contents": [{"Key": "a.jpg", "ETag": "\"@1\"", "Owner": {"ID": "@y"}},
		 {"Key": "big.iso", "ETag": "\"@x-12\""}]}
	EOF
	left=2@1 gives "1" <<<'[{"note": "like @x", "md5": "@1"}, {"whatever": "@y"}]'
}

@test "JSON that people have edited or joined is read as they meant it" {
	use md5
	gives '1=C:\\dir 2 3' <<-'EOF'
		{"path": "C:\dir", "md5": "@1", "score": NaN,},
		[ // the rest
		 "@2"
		 @3,
		]
	EOF
	refuses "list:2: the JSON is broken" <<<$'{"size": 1,\n{"md5": "@1"}'
	[[ $output == *" 1" ]]
}

# peak COMMAND...: its resident memory at the most, in KiB.
peak() {
	/usr/bin/time -f %M -o peak "$@" >/dev/null && cat peak
}

@test "a document may be one line of any length, and takes no more memory for that" {
	new_index
	digests random 400000 >hashes
	{ printf '[' && sed 's/.*/{"sha1":"&"},/' hashes | tr -d '\n' && printf '{}]'; } >json
	{ printf '<set>' && sed 's|.*|<f><sha1>&</sha1></f>|' hashes | tr -d '\n' && printf '</set>'; } >xml
	{ printf '{"data":"' && head -c 20M /dev/zero | base64 -w0 && printf '","sha1":"%s"}' "$A"; } >blob
	iconv -t UTF-16 json >utf16
	tr '\n' ' ' <hashes >words
	for list in json xml utf16 "words --format words"; do
		# shellcheck disable=SC2086 # a list and its options
		fhfec query idx --only new --print digest --strict -i $list | cmp - hashes
	done
	run -2 fhfec query idx -i words
	says "longer than 1 MiB"
	[[ $(fhfec query idx --only new -i blob) == "new$TAB$A" ]]
	small=$(peak fhfec query idx --memory 4M --only new -i hashes)
	for list in json xml blob; do
		(($(peak fhfec query idx --memory 4M --only new -i "$list") < small + 16384))
	done
}

@test "DFXML, CycloneDX and other XML give their digests and names" {
	use md5
	left=1@3 gives "1=a&b.txt 2=lib 3=c.iso 1 2" <<-'EOF'
		<?xml version="1.0" encoding="UTF-8"?>
		<d:all xmlns:d="urn:x" id="@x">
		<!-- made at @y -->
		<fileobject><hashdigest type='sha1'>@s</hashdigest>
		 <hashdigest type='md5'>
		  @1
		 </hashdigest><filename>a&amp;b.txt</filename></fileobject>
		<component><name>lib</name><hashes>
		 <hash alg="MD5">@2</hash><hash alg="MD4">@x</hash></hashes></component>
		<file name="c.iso" md5="@3"/>
		<set><name>feed</name><md5>@1</md5><md5>@2</md5></set>
		</d:all>
	EOF
	gives "1 2" <<<$'<list>\n<item>@1</item>\n<item>@2</item>\n</list>'
	gives "1=a 2" <<<$'<unknown>\n@1  a\n<x><y>&nbsp;@2</y>'
	refuses "list:3: the XML is broken" <<<$'<?xml version="1.0"?>\n<a><md5>@1</md5>\n</b>'
	refuses "nested more than 64 deep" < <(printf '<x>%.0s' {1..65})
	refuses "nested more than 64 deep" < <(printf '[%.0s' {1..65})
	{
		echo '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e0 "lol">'
		for i in {1..12}; do echo "<!ENTITY e$i \"$(printf "&e$((i - 1));%.0s" {1..9})\">"; done
		echo ']><a>&e12;</a>'
	} >list
	run -2 answer
	says "the XML is broken"
}

@test "any SQLite file gives its digests, binary or not" {
	use md5
	sqlite3 list < <(fill_in <<-'EOF'
		CREATE TABLE db_properties (name, value);
		INSERT INTO db_properties VALUES ('guid', '@x');
		CREATE TABLE hashes (id INTEGER PRIMARY KEY, md5 BINARY(16), sha1 BINARY(20));
		INSERT INTO hashes VALUES (1, X'@1', X'@s'), (2, NULL, X'@s');
		CREATE TABLE "odd ""name""" (path, hash);
		INSERT INTO "odd ""name""" VALUES ('a.txt', '@2');
	EOF
	)
	[[ $(answer) == "1 2=a.txt fhfec: list: left out 2,"* ]]
	mv list set.db
	echo 'CREATE TABLE hashes (md5);' >schema.sql
	zip -q set.zip schema.sql set.db
	mv set.zip list
	mkdir scratch
	[[ $(TMPDIR=$PWD/scratch answer) == "1 2=a.txt fhfec: list(set.db): left out 2,"* && -z $(ls scratch) ]]
	TMPDIR=missing run -2 answer
	says "cannot keep a temporary copy"
}

@test "a workbook is read sheet by sheet, by its columns" {
	use md5
	/usr/bin/python3 - "$d1" "$d2" "$d3" "$dx" <<-'EOF'
		import sys, openpyxl
		one, two, three, other = sys.argv[1:]
		book = openpyxl.Workbook()
		for row in ["Evidence"], [], ["File", "imphash", "MD5"], ['a "b"\nc', other, one], ["d", None, two]:
		    book.active.append(row)
		book.create_sheet().append([three])
		book.save("book.xlsx")
	EOF
	mv book.xlsx list
	[[ $(answer --strict) == '1=a "b"\nc 2=d 3' ]]
}

@test "every member of an archive is read in turn, in any packing, from a file or a pipe" {
	use sha1
	mkdir -p feed/empty
	fill_in <<<'@1  a' >feed/1.txt
	fill_in <<<'{"sha1": "@2"}' | gzip >feed/2.json.gz
	echo 'Nothing but words.' >feed/README
	fill_in <<<$'md5,sha1\n@m,@3' >feed/z.csv
	tar --sort=name -cf feed.tar feed
	zip -q feed.zip feed/*
	[[ $(fhfec query idx --only new --print digest -i feed | paste -sd ' ') == "$d1 $d2 $d3" ]]
	for archive in feed.tar feed.zip; do
		for pack in cat gzip xz zstd bzip2 lz4; do
			$pack <"$archive" >list
			[[ $(answer --strict) == "1=a 2 3" ]]
			[[ $($pack <"$archive" | fhfec query idx --only new | wc -l) == 3 ]]
		done
	done
	{ cat feed.zip feed.tar && bzip2 <feed/1.txt && cat feed.zip feed/z.csv; } >list
	[[ $(answer) == "1=a 2 3 1=a 2 3 1=a 1=a 2 3 3" ]]
}

@test "trouble in an archive names the member, and an archive that is cut short is trouble" {
	use sha1
	fill_in <<<$'@1\n@2f' >bad.txt
	printf '%%PDF-1.4' >notes.pdf
	digests random 20000 >long.txt
	zip -q some.zip notes.pdf long.txt
	run -0 fhfec query idx --only known -i some.zip
	says "some.zip(notes.pdf): warning: was passed over: it is a PDF file"
	run -2 fhfec query idx --only known --strict -i some.zip
	tar -cf some.tar bad.txt
	run -2 fhfec query idx -i some.tar
	says "some.tar(bad.txt):2: the digest has 41"
	zip -q -P infected locked.zip long.txt
	run -2 fhfec query idx -q -i locked.zip
	says "cannot unpack the zip data"
	tar -cf long.tar long.txt
	for pack in xz zstd bzip2 lz4; do
		$pack <long.txt >"long.$pack"
	done
	for whole in some.zip long.{tar,xz,zstd,bzip2,lz4}; do
		for keep in 12 100000 -3; do
			[[ $whole$keep != long.tar-3 ]] || continue
			run -2 fhfec query idx --only known -i <(head -c "$keep" "$whole")
		done
	done
}

@test "too many layers and too great an expansion are refused quickly" {
	use sha1
	echo "$d1" >list
	for _ in 1 2 3 4 5 6 7 8; do
		gzip <list >packed && mv packed list
	done
	[[ $(answer) == 1 ]]
	run -2 fhfec query idx < <(gzip <list)
	says "more than 8 layers"
	run -2 fhfec query idx -q < <(yes "$d1" | head -c 1G | zstd)
	says "more than 2000 times its size"
}

@test "-i takes a directory, and says what to type for several lists" {
	use md5
	mkdir -p info/deeper
	fill_in <<<'@1  a' >info/a.md5sums
	fill_in <<<'@2  b' >info/b.md5sums
	fill_in <<<'@3  c' >info/deeper/c.md5sums
	echo /usr/bin/a >info/a.list
	run -2 fhfec add -q idx -i info/*.md5sums info/deeper/*
	[[ ${#lines[@]} == 1 ]]
	says "give -i DIRECTORY, or type: cat LISTS | fhfec add idx"
	[[ $(fhfec add idx -i info --print name | paste -sd ' ') == "a b c" ]]
	rm info/*.md5sums info/deeper/*
	run -2 fhfec add idx -i info
	says "info: holds no digests"
}

@test "one query loads none of the parsers" {
	new_index
	run -1 strace -e trace=openat -o trace fhfec query idx <<<"$A"
	run ! grep -E 'libarchive|libyajl|libexpat|libsqlite|libz\.' trace
}

#!/usr/bin/env bats
# The forms of hash lists, and the ways in which they are saved.
# shellcheck disable=SC1003,SC2016 # fixtures have backslashes and backticks
# shellcheck disable=SC2030,SC2031 # bats runs a test in one shell
# shellcheck disable=SC2119 # answer needs no options

# shellcheck source=tests/cli/lists.bash
source "$BATS_TEST_DIRNAME/lists.bash"

@test "bare digests, with blanks, quotes and prefixes" {
	use sha256
	gives "1 1 1 2 2 2 3 3 3 1 2" <<-'EOF'
		@1
		   @U1
		"@1"
		'@2'
		0x@2
		sha256:@2
		SHA256: @3
		="@3"
		- @3
		"@1",
		 @2 
	EOF
}

@test "coreutils, BSD and openssl, as the real programs print them" {
	use sha256
	echo 1 >'a (1) = b, c'
	echo 2 >$'new\nline\\'
	names='1=a (1) = b, c 2=new\nline\\'
	for options in "" -b --tag; do
		# shellcheck disable=SC2086 # no option is no word
		gives "$names" < <(sha256sum $options a* new*)
	done
	for options in -z "-z --tag"; do
		# shellcheck disable=SC2086
		sha256sum $options new* a* >list
		[[ $(answer) == '2=new\nline\\ 1=a (1) = b, c' ]]
	done
	gives "1=a (1) = b, c 2=stdin 1=a (1) = b, c" < <(
		openssl dgst -sha256 a* && openssl dgst -sha256 <new* && openssl dgst -sha256 -r a*
	)
}

@test "forms that nobody has listed: labels, Markdown, XML, a name before its digest" {
	use sha256
	left=1@6 gives "1 2 3 1=a.iso 2=b c.iso 3=d 1" <<-'EOF'
		md5=@m sha256=@1 size=3
		    --hash=sha256:@2 \
		<sha256>@3</sha256>
		a.iso: @1
		b c.iso   @2
		The old sum was @x, as everybody knows.
		@x: OK

		| File | SHA256 |
		|---|---|
		| d | `@3` |
		@1
	EOF
}

@test "a name that looks like a digest stays a name" {
	use sha256
	left=1@2 gives "1=@x 2=@x 3=@x.bin" <<-'EOF'
		@1  @x
		@m  @x
		SHA256 (@x) = @2
		MD5 (@x) = @m
		@x.bin  @3
	EOF
	left=1@3 gives "1=a.txt 2=@x" <<-'EOF'
		a.txt,@1,10
		@x,@2,20
		@x,,30
	EOF
	gives "1=@x" <<-'EOF'
		file,hash
		@x,@1
	EOF
}

@test "another algorithm of the same length is not ours, and is counted" {
	use sha256
	left=6@1 gives "1=c 2=d 3" <<-'EOF'
		SHA3-256 (a) = @x
		BLAKE2s-256(b)= @x
		HMAC-SHA2-256(b)= @x
		SHA512/256 (b) = @x
		SHA2-256(c)= @1
		blake3:@x
		SHA3-256 @x  e
		@m  f
		@s  g
		@2  d
		SHA3-256:
		 @x 12 h
		SHA256:
		@3
	EOF
	refuses "holds SHA3-256 digests, but idx stores SHA-256" <<<'SHA3-256 (a) = @x'
}

@test "signed checksum files and Debian's Release and Packages" {
	use sha256
	left=1@7 gives "1=main/Contents 2=x.iso 3" <<-'EOF'
		-----BEGIN PGP SIGNED MESSAGE-----
		Hash: SHA512

		Date: Sat, 10 Feb 2024 11:07:25 UTC
		Signed-By: @x
		MD5Sum:
		 @m   1484322 main/Contents
		SHA256:
		 @1   1484322 main/Contents
		# x.iso: 2129752064 bytes
		SHA256 (x.iso) = @2
		Description-md5: @m
		SHA256: @3
		-----BEGIN PGP SIGNATURE-----

		@x
		-----END PGP SIGNATURE-----
	EOF
}

@test "hashdeep, md5deep, BagIt, ClamAV, Sleuth Kit and Have I Been Pwned" {
	use sha1
	gives '1=/a,b "c 2="d' <<-'EOF'
		%%%% HASHDEEP-1.0
		%%%% size,md5,sha1,filename
		## $ hashdeep -c md5,sha1 -r .
		6,@m,@1,/a,b "c
		7,@m,@2,"d
	EOF
	gives "1=/a b 2=data/c, d 3=Win.Trojan-1 1=Any 2" <<-'EOF'
		       298  @1  /a b
		@2 data/c, d
		@3:68:Win.Trojan-1
		@1:*:Any:73
		@U2:3861493
	EOF
	gives "1 2" <<-'EOF'
		00000000000000000000000000000000000000000|sha1sum
		00000000000000000000000000000000000000001|my set
		@U1|0000000000000000
		@U2|0000000000000049
	EOF
	refuses "35 hex digits, not 40" <<<'0018A45C4D1DEF81644B54AB7F969B88D65:10'
	says "holds no digests"
}

@test "a header chooses the column: not MD4, not imphash" {
	use md5
	gives '1=say "a", b' <<-'EOF'
		"SHA-1","FileName","FileSize","MD4","MD5","CRC32"
		"@s","say ""a"", b",503,"@x","@U1","CABEC7CD"
	EOF
	left=1@5 gives "1=a.exe 2" <<-'EOF'
		################
		# Samples, last updated 2024-01-01
		# "first_seen", "imphash", "md5_hash", "file_name"
		"2024-01-01 10:00:00", "@x", "@1", "a.exe"
		"2024-01-01 10:00:00", "@x", "n/a", "b.exe"
		"2024-01-01 10:00:00", "n/a", "@2", ""
	EOF
	gives "1=a 2=b c" <<-'EOF'
		V3Hash,HashSHA1,FileName,FilePath,FileSize,HashSHA256
		@1,@s,a,\,10,
		MD4  MD5  File
		@x  @2  b c
	EOF
	refuses "holds imphash digests" <<<$'id,imphash\n@x,@x'
}

@test "comments and rows without a digest are not taken for headers" {
	use md5
	gives "1=b 2=c" <<-'EOF'
		name,md4,md5
		# file, checksum
		b,@x,@1
		# note: file, checksum
		# MD4 is not used here
		@2  c
	EOF
	gives "1=//srv/a 2=#b 3={}.txt 1=d" <<-'EOF'
		path,type,md5
		//srv/a,file,@1
		sha1,directory,
		#b,file,@2
		{}.txt,file,@3
		d,file,@1
	EOF
	left=1@1 gives "1=b.txt" <<<$'a.txt,@s,n/a\nb.txt,@s,@1'
}

@test "a table does not claim the lines of another form, nor a comma a name" {
	use md5
	gives "1=a 2=b,c 3=d,e.txt 1=/a,@x 2=,@x 3" <<-'EOF'
		name,md5
		a,@1
		MD5 (b,c) = @2
		@3  d,e.txt
		MD5:
		       123  @1  /a,@x
		@2  ,@x
		Hash MD5 @x:
		@3
	EOF
}

@test "an algorithm that is named further out, or that we do not know, is not ours" {
	use sha256
	left=3@1 gives "1 2=a.txt 3=LICENSE" <<-'EOF'
		{"algorithm":"sha3-256","files":[{"path":"a","hash":"@x"}],"hashes":["@x"]}
		{"authentihash":{"hash":"@x"},"sha256":"@1"}
		{"a.txt":"@2","LICENSE":"@3"}
		algorithm,hash
		Streebog-256,@x
	EOF
	gives "1=README 2=a.txt" <<<'{"README":"@1","a.txt":"@2"}'
	refuses "signature does not end" <<<$'@1\n-----BEGIN PGP SIGNATURE-----\n@2'
}

@test "spreadsheets: any separator, a title, empty rows and cells, a line break in a cell" {
	use sha256
	for separator in ',' ';' $'\t'; do
		gives '1=md5 2=a\n@x 3=#3' < <(tr '|' "$separator" <<-'EOF'
			Evidence list||
			||
			File Name|Size|SHA-256
			md5|1|@1
			sha256||
			||
			"a
			@x"|2|@2
			#3|3|@3
			Total|6|
		EOF
		)
	done
}

@test "PowerShell as a table, a list, CSV and JSON; certutil, new and old" {
	use sha256
	left=1@5 gives '1=C:\\a b.txt' <<-'EOF'

		Algorithm       Hash                Path
		---------       ----                ----
		SHA256          @U1       C:\a b.txt
		SHA3_256        @x       C:\c
	EOF
	left=1@6 gives '1=C:\\a b.txt 2=C:\\c' < <(sed "s/@half/$(head -c 40 digest2)\n            $(tail -c +41 digest2)/" <<-'EOF'

		Algorithm : SHA256
		Hash      : @U1
		Path      : C:\a b.txt

		Algorithm : SHA3_256
		Hash      : @x
		Path      : C:\b

		Algorithm : SHA256
		Hash      : @half
		Path      : C:\c
	EOF
	)
	left=1@4 gives '1=C:\\a' <<-'EOF'
		#TYPE Microsoft.Powershell.Utility.FileHash
		"Algorithm","Hash","Path"
		"SHA256","@U1","C:\a"
		"SHA3_256","@x","C:\b"
	EOF
	left=1@1 gives '1=C:\\a' <<<'[{"Hash":"@x","Algorithm":"SHA3_256"},{"Algorithm":"SHA256","Hash":"@U1","Path":"C:\\a"}]'
	left=1@5 gives "1=@x 2=b c.txt" < <(sed "s/@spaced/$(sed 's/../& /g; s/ $//' digest2)/" <<-'EOF'
		SHA256 hash of @x:
		@1
		CertUtil: -hashfile command completed successfully.
		MD5 hash of a:
		@m
		SHA256 hash of file b c.txt:
		@spaced
		CertUtil: -hashfile command completed successfully.
	EOF
	)
}

@test "JSON and JSON Lines, our own among them" {
	use sha256
	gives "1 2=caf"$'\xc3\xa9'" 3 1=d/e.txt 2" <<-'EOF'
		{
		  "id": "@x",
		  "manifests": [{"size": 4, "digest": "sha256:@1"}],
		  "file": {"parent_sha256": "@x", "sha256": "@2", "md5": "@m", "name": "caf\u00e9"},
		  "empty": {"parent_sha256": "@x", "sha256": null, "filename": "@x"},
		  "sha256s": [
		    "@3"
		  ],
		  "sums": {"d/e.txt": "@1"},
		  "hashes": [{"alg": "SHA3-256", "content": "@x"}, {"alg": "SHA-256", "content": "@2"}]
		}
	EOF
	gives "1 2" <<<'["@1", "@2"]'
	printf '%s  a\xe9"\n' "$(<digest1)" | fhfec query --json idx >list || true
	[[ $(answer) == $'1=a\xe9"' ]]
	refuses "list:2: the JSON is broken" <<<$'{"sha256":"@1"}\n{"sha256":"@2\n{"sha256":"@3"}'
	[[ $output == *" 1 3" ]]
	refuses "ends too early" <<<'[{"sha256":"@1"}'
}

@test "an NSRL RDS v3 file gives its FILE table" {
	use sha1
	sqlite3 list < <(fill_in <<-'EOF'
		CREATE TABLE FILE (sha256, sha1, md5, crc32, file_name, file_size, package_id);
		INSERT INTO FILE VALUES ('', '@U1', '@m', '0', 'a.dll', 1, 1), ('', '@U2', '@m', '0', '@x', 1, 1);
	EOF
	)
	[[ $(answer) == "1=a.dll 2=$(<digestx)" ]]
	[[ $(fhfec add idx <list | tally) == new=2 ]]
	run -2 fhfec add idx < <(cat list)
	says "name it with -i"
}

@test "two columns that could be meant are named, and --column chooses" {
	use sha256
	refuses "column 1 (old hash) and column 2 (new hash)" <<<$'old hash,new hash\n@1,@2'
	says "--column NAME|NUMBER"
	gives 2 --column 'New Hash' <<<$'old hash,new hash\n@1,@2'
	refuses "--column" <<<'@1,@2'
	gives 2 --column 2 <<<'@1,@2'
	gives 2 --column 2 <<<'@1 @2'
	gives 2 --column b <<<$'a;b\n@1;@2'
	gives 1 --column id <<<'{"id":"@1","sha256":"@2"}'
	refuses "holds no column c" --column c <<<$'a;b\n@1;@2'
	refuses "a number from 1" --column 0 <<<'@1'
}

@test "a digest that became a number, or is cut or run together, is reported and not mended" {
	use sha256
	refuses "list:3: 1.23E+31 is a number" <<<$'name,sha256\na,@1\nb,1.23E+31'
	refuses "list:3: 1,23E+31 is a number" <<<$'name;hash\na;@1\nb;1,23E+31'
	refuses "list:2: 1.23457E+63 is a number" <<<$'@1\n1.23457E+63'
	refuses "list:2: the digest has 65" <<<$'@1\n0@2'
	refuses "list:2: the digest has 32" <<<$'name,sha256\na,@m'
	refuses "list:2: the digest has 6" <<<$'@1\nabc123  name'
	refuses "list:1: the digest has 192" <<<'@1@2@3'
	refuses "holds SHA-512" <<<'@1@2'
	refuses "stray character at position 65" <<<'@1…  name'
	refuses "list:3: column 1 (hash) holds text" <<<$'hash,name\n@1,a\nask Ann,b\nn/a,c'
	refuses "lack its quotes" <<<$'name,sha256\na,@x,@1'
	refuses "line 2 opens a quote that is not closed" <<<$'name,sha256\n"a,@1\nb,@2'
	run -2 fhfec query idx --skip-bad --only new -i list
	refuses "signature does not end" <<<$'-----BEGIN PGP SIGNATURE-----\n@1'
	run -2 fhfec query idx --skip-bad --only new -i list
}

@test "lists joined with cat may differ in form, encoding and line ends" {
	use sha256
	{
		printf '\xef\xbb\xbfname,sha256\r\na,@1' | fill_in
		printf '\xef\xbb\xbf@2  b\n' | fill_in
		printf '\xff\xfe'
		fill_in <<<'sha256;name'$'\r\n''@3;c' | iconv -t UTF-16LE
		printf '@1\xa0\xa0d\xe9\n\xa0@2\xc2\xa0\n' | fill_in
	} >list
	[[ $(answer) == $'1=a 2=b 3=c 1=d\xe9 2' ]]
}

@test "input that arrives a byte at a time reads the same" {
	use sha256
	fill_in <<<$'name,sha256\r\n\xc3\xa9,@1\r\nb,@2\r' >plain
	for encode in cat gzip 'iconv -f UTF-8 -t UTF-16'; do
		rm -f list
		mkfifo list
		$encode <plain | od -An -v -to1 | tr -s ' ' '\n' | grep . | while read -r byte; do
			printf '%b' "\\0$byte"
			sleep 0.001
		done >list &
		[[ $(answer) == $'1=\xc3\xa9 2=b' ]]
	done
}

@test "damaged gzip, other archives and binary data are trouble" {
	new_index
	digests random 5000 | gzip >whole.gz
	head -c -9 whole.gz >list
	run -2 fhfec add -q idx -i list
	says "gzip data is truncated"
	{ head -c -8 whole.gz && printf 'XXXXXXXX'; } >list
	run -2 fhfec add -q idx -i list
	says "gzip data is damaged"
	run -2 fhfec add idx < <(printf '\xd0\xcf\x11\xe0rest')
	says "save it as CSV"
	run -2 fhfec add idx -i "$build/fhfec"
	run -2 fhfec add idx < <(echo "$A" && head -c 4096 /dev/zero && echo "$B")
	says "NUL bytes"
}

@test "the real samples give their digests" {
	samples=$root/../shared/samples
	[[ -d $samples/expected ]] || skip "there are no samples beside the checkout"
	for expected in "$samples"/expected/*; do
		name=$(basename "$expected")
		status=0
		fhfec-mkfs -qf --hash "${name##*.}" idx
		fhfec add -q idx -i "$samples/${name%.*}" 2>messages || status=$?
		fhfec export idx | diff - "$expected"
		if [[ -s $expected && $name != *bad-line* ]]; then
			[[ $status == 0 && ! -s messages ]]
		else
			((status == 2))
		fi
	done
}

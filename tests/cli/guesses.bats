#!/usr/bin/env bats
# What the list reader must not guess, and what it must own up to.
# shellcheck disable=SC1003,SC2016 # fixtures have backslashes and backticks
# shellcheck disable=SC2030,SC2031 # bats runs a test in one shell
# shellcheck disable=SC2119 # answer needs no options

# shellcheck source=tests/cli/lists.bash
source "$BATS_TEST_DIRNAME/lists.bash"

@test "what is left out is counted in one closing line, and --strict makes it trouble" {
	use sha1
	left=3@1 gives "1=a 2=b" <<-'EOF'
		# built from @x
		@1  a
		@m  c
		This release reverts @y, which was wrong.
		@2  b
	EOF
	run -0 answer
	says "2 that may not be a file's digest (--format words"
	says "1 with only another kind of digest, such as MD5"
	run -2 answer --strict
	run -2 fhfec add -q --strict --skip-bad idx -i list
	[[ $(stat_of digests) == 2 && ${#lines[@]} == 1 ]]
	echo "$d1  a" >list
	run -0 fhfec query -q --strict idx -i list
	[[ -z $output ]]
}

@test "prose gives its digests only if the list has no records, before it or after" {
	use sha1
	gives "1 2 3" <<-'EOF'
		The dropper @1 was seen in May. It fetches a copy of @2.
		See @3 for details.
	EOF
	left=2@1 gives "1=a.tar" <<-'EOF'
		This was built from @x on Monday.
		Fixed in @y
		@1  a.tar
	EOF
	left=3@2 gives "1" <<-'EOF'
		@1 # since @1
		commit @x
		https://example.org/commit/@y
		<!-- @x -->
	EOF
}

@test "generated lists of every form, joined at random, lose no digest without a word" {
	run -0 /usr/bin/python3 "$BATS_TEST_DIRNAME/joined_lists.py" 1 "${FHFEC_LISTS:-300}"
}

@test "a key of another meaning gives nothing, and no message" {
	use md5
	gives "1 2" <<-'EOF'
		Package: a
		Description-md5: @x
		Build-Ids: @x @y
		MD5sum: @1
		SHA1: @s

		Package: b
		MD5sum: @2
		Certificate MD5: @x
		imphash: @y
		session_id = "@x"
	EOF
	left=2@1 gives "1 2" <<-'EOF'
		Header-MD5: @x
		MD5: @1
		Flavour: @y

		dropper_md5: @2
	EOF
	gives "1=a" <<<$'id,name,md5,related\n@x,a,@1,@y'
	left=1@2 gives "1=a" <<<$'name,md5,comment\na,@1,"drops @x, a copy of @1"'
}

@test "lock files and package databases give their checksums alone" {
	use sha1
	left=2@3 gives "1 2 3=/etc/debian_version" <<-'EOF'
		[[package]]
		checksum = "@1"
		source = "git+https://example.org/a?at=@x"
		boundary = "@y"
		https://example.org/a.tar.gz#sha1=@2
		/etc/debian_version @3
	EOF
}

@test "a header is one only if the rows below fit it" {
	use sha256
	gives "1 2 3=a.pdf" <<-'EOF'
		SHA256 HASHES:

		- @1
		Every copy has its own hash, so all are listed below.
		- @2
		- @3 - 12,345 bytes - a.pdf
	EOF
	left=1@3 gives "1=one 2=two" <<-'EOF'
		# SHA256;COMMENT
		# MD5;COMMENT
		@m;zero
		@1;one
		@2;two
	EOF
	gives "1=a 2=b.txt 3=c" <<<$'name,sha256\na,@1\n@2,b.txt\nc,@3'
	gives "1=a.txt 2=b.txt" <<<$'a.txt,@1\n@2,b.txt'
	gives "1=a 2=b" <<<$'name,authentihash,sha256\na,@x,@1\nOne more file, or hash\nb,@y,@2'
	gives "1=a.iso 2=b.iso" <<<$'# SHA256 checksums\n@1  a.iso\n@2  b.iso'
}

@test "a heading reaches as far as its entries go on" {
	use md5
	gives "1 2" <<<$'SSDEEP:\n3:abc:def\n@1\nTLSH\nT1@x@x0a0b0c\n@2'
	left=2@2 gives "1" <<<$'Imphash:\n@x\n@y\n\n@1'
	left=2@3 gives "1" <<<$'## Import hashes\n\n- @x\n\n- @y\n\nDropped files\n\n- @1'
	left=1@2 gives "1=b" <<<$'MD4:\n@x,a\nFiles\n@1,b'
}

@test "a digest needs only a word boundary around it" {
	use sha1
	gives "1 2 3 1 2 3 1 2 3 1 2" <<-'EOF'
		@1 @2 @3
		@1, @2, @3
		@1/@2
		- @3 (dropper), @1 (payload)
		SHA-1: @2
	EOF
	gives "1=setup.zip 2 3 1=a.dll 2 3 1=b.exe" <<-'EOF'
		2025-03-01  @1  1200 bytes  setup.zip
		<tr><td><code>@2</code></td><td>x</td></tr>
		[@3](https://example.org/file/@3)
		* **@1** - a.dll
		Loader: `@2`.
		«@3»
		1. @1 (b.exe)
	EOF
	gives "1=track one.flac 2=README 3=yes,no.txt 1=Best of Me.mp3" <<-'EOF'
		; made by hand
		track one.flac @U1
		README @U2
		yes,no.txt @3
		Best of Me.mp3 @1
	EOF
	gives "1=a 2 3 1" <<<$'name,hashes\na,"@m,@1"\nb,@2;@3\nc,SHA1: @1 (old)'
	gives "1=a.txt 2=b c" <<<$'@m  @1  a.txt\n@2  @m  b c'
}

@test "text that was never meant as a digest is no error, and a damaged digest is" {
	use md5
	gives "1" <<-'EOF'
		Indicator_type,Data,Note
		md5,@1,tool
		ip_port,192.168.100.200:8443,server
		ipv6,2001:0db8:85a3:0000:0000:8a2e:0370:7334,server
		domain,0a1b2c3d.4e5f60718293a4b5c6d7e8f90.example,lure
		mail,0a1b2c3d4e5f60718293@abc.de,lure
		time,20250102T030405.123456789Z,first seen
	EOF
	gives "1" <<-'EOF'
		@1
		192.168.100.200:8443
		0a1b2c3d4e5f60718293.example
		2025-01-02T03:04:05.123456Z
		1735787045
		123e4567-e89b-12d3-a456-426614174000
		@x-12
	EOF
	refuses "list:2: the digest is not 32 hex digits: it has a stray" <<<$'@1:1:A\n/@2:2:B'
	refuses "stray character at position 1" <<<$'+@1  a\n-@2  a'
	refuses "list:1: the digest has 31" <<<"MD5: ${d1:1}"
}

@test "two unlabelled columns of the right length are refused, whatever parts them" {
	use md5
	for row in 'a.exe  0a1b2c3d  @1  @s  @2' '@1  @2  a.exe' 'a.exe @1 @2' $'@1\t@2\ta' 'user:500:@1:@2:::'; do
		refuses "--column" <<<"$row"
	done
	gives "2=a.exe" --column 5 <<<'a.exe  0a1b2c3d  @1  @s  @2'
}

@test "names are right or absent" {
	use md5
	gives "1=docs/one,two.txt 2=docs/plain.txt 3=a,b,c" <<<$'@1,docs/one,two.txt\n@2,docs/plain.txt\n@3,a,b,c'
	gives "1=a.txt 2=Smith, John.pdf" <<<$'a.txt,@1,5\nSmith, John.pdf,@2,6'
	gives "1=a,b.txt 2" <<<$'md5,name,size\n@1,a,b.txt,5\nmd5,name,comment\n@2,a,b,c'
	gives "1=./a.txt 2=b 3=c.txt 1=2025-01-02 notes.txt 2=d.txt 3=e" <<-'EOF'
		@1 2025:01:02:03:04:05  ./a.txt
		@2  2025-01-02T03:04:05Z  b
		@3  c.txt  2025-01-02 03:04:05
		@1  2025-01-02 notes.txt
		2025-01-02 03:04  d.txt  @2
		@3	2025-01-02 03:04:05	e
	EOF
	gives "1=a.zip 2=README 3 1=lib 2 3 1=one.exe" <<-'EOF'
		{"name": "release-1", "files": {"a.zip": {"md5": "@1"}, "README": {"md5": "@2"}}}
		{"name": "release-2", "assets": [{"md5": "@3"}]}
		{"name": "lib", "hashes": [{"alg": "SHA-1", "content": "@s"}, {"alg": "MD5", "content": "@1"}, {"alg": "MD4", "content": "@x"}]}
		{"name": "feed", "hashes": [{"alg": "MD5", "content": "@2"}, {"alg": "MD5", "content": "@3"}]}
		{"name": "one.exe", "hashes": {"MD5": "@1", "SHA-1": "@s"}}
	EOF
}

@test "base64 is a digest where a label or the rest of the list says so" {
	use sha256
	gives "1=a.bin 2=b.bin 1 2=c 1 2=d.py" <<-'EOF'
		@b1  a.bin
		@2  b.bin
		  integrity sha256-@b1
		SHA256 (c) = @b2
		{"ChecksumSHA256": "@b1"}
		d.py,sha256=@b2,10
	EOF
	fhfec-mkfs -q --hash md5 md5.idx
	[[ $(fhfec add md5.idx --print digest <<<'//NW/aI7Q49e0pglRjgRPQ==  a') == fff356fda23b438f5ed2982546381*3d ]]
	gives "1 2" <<<$'@b1\n@2'
	refuses "left out 1" <<<'@b1'
	gives "1" --format bare <<<'@b1'
	gives "1" <<<'{"nonce": "@b2", "blob": "@b2", "sha256": "@1"}'
}

@test "--format turns guessing off" {
	use sha1
	gives "1 2 3" --format words <<<$'# commit @1\nimphash=@2,https://example.org/@3.bin @m'
	gives "1=@2 2=a,b" --format sum <<<$'@1 @2\nSHA1 (a,b) = @2'
	refuses "list:2: expected a digest and a name" --format sum <<<$'@1  a\nb.txt @2'
	refuses "list:2: expected one digest" --format bare <<<$'@1\n@2  b'
	gives '1=["a 2' --format csv <<<$'["a,@1\n@2'
	gives "1" --format json <<<'[1, "@1"]'
	refuses "the JSON is broken" --format json <<<'@1'
	gives "1" --format xml <<<'<p><b>@1</b></p>'
	refuses "the XML is broken" --format xml <<<'@1'
	refuses "expected sum, bare" --format yaml <<<'@1'
	fhfec add idx --format json --column 2 "$d1"
}

@test "SQL is refused by name, and what it deletes is never added" {
	use sha1
	for statement in "DELETE FROM FILE WHERE sha1='@x';" $'BEGIN;delete from t\nwhere h in (\n@x\n);' \
		$'DELETE\nFROM t WHERE h = \'@x\';' "UPDATE t SET sha1='@1' WHERE sha1='@x';"; do
		refuses "is SQL" <<<"$statement"
		refuses "is SQL" --format words <<<"$statement"
		[[ $output == fhfec:* ]]
	done
	refuses "is SQL" <<<"INSERT OR IGNORE INTO t(sha1) VALUES('@1');"
	run -0 answer --format words
	refuses "is SQL" <<<$'COPY t (sha1) FROM stdin;\n@1\n\\.'
	gives "1 2" <<<$'Delete from your disk these files:\n@1\nDELETE FROM t;\n@2'
}

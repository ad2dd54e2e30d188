#!/usr/bin/env bats
# shellcheck disable=SC2030,SC2031 # bats runs a test and its teardown in one shell

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

@test "mkfs makes a small SHA-256 image and prints its geometry" {
	run -0 fhfec-mkfs idx
	says "sha256, 32 bytes"
	says "4096-byte sector"
	says "Capacity:"
	(($(stat -c %s idx) < 16 << 20))
	[[ $(stat_of bytes_used) == "$(stat -c %s idx)" && $(stat_of digests) == 0 ]]
}

@test "mkfs records every option, wherever it stands" {
	uuid=01234567-89ab-cdef-0123-456789abcdef
	run -0 fhfec-mkfs idx --hash SHA3-256 -r 3 --sector-size 512 --value-bytes 9 --keyed \
		--size 1GiB --no-grow -L 'my label' -U "$uuid" -q
	[[ -z $output ]]
	run -0 stat_of '|[.hash,.region_bits,.sector_bytes,.value_bytes,.keyed,.bytes_limit,.grows,.label,.uuid]|join(",")'
	[[ $output == "sha3-256,3,512,9,true,1073741824,false,my label,$uuid" ]]
}

@test "mkfs sizes for a capacity, and takes any OpenSSL hash or a plain length" {
	new_index --capacity 1M
	(($(stat_of capacity) >= 1000000 && $(stat_of capacity) < 2000000))
	for pair in md5:16 SHA-512:64 blake2s256:32 sha512-224:28; do
		fhfec-mkfs -qf --hash "${pair%:*}" idx
		[[ $(stat_of digest_bytes) == "${pair#*:}" ]]
	done
	fhfec-mkfs -qf --digest-bytes 5 idx
	run -0 fhfec add idx 0123456789
}

@test "mkfs records a hash that it cannot compute if it is given the length" {
	run -2 fhfec-mkfs --hash blake3 idx
	says "--digest-bytes"
	fhfec-mkfs -q --hash blake3 --digest-bytes 32 idx
	[[ $(stat_of hash) == blake3 ]]
	fhfec add idx "$A${B:0:24}"
	run -2 fhfec scan idx .
	says "cannot compute"
}

@test "mkfs -f over an image reserves as much as a first mkfs" {
	new_index
	first=$(stat -c %b idx)
	new_index -f
	((first * 512 > $(stat_of journal_bytes) && $(stat -c %b idx) >= first * 99 / 100))
}

@test "mkfs refuses nonsense with the valid range, and creates nothing" {
	while IFS='|' read -r options message; do
		read -ra words <<<"$options"
		run -2 fhfec-mkfs "${words[@]}" idx
		says "$message"
		[[ ! -e idx ]]
	done <<-EOF
		-r 70|0 to 40
		--digest-bytes 4 -r 32|0 to 31
		--capacity 0|1 or more
		--capacity 1e18|the capacity goes from 1 to
		--capacity 5 -r 3|exclude each other
		--digest-bytes 3|4 to 64
		--sector-size 1024|512 or 4096
		--value-bytes 300|0 to 256
		--value-bytes 250 --sector-size 512|0 to 211
		--hash nonsense|no such hash
		--hash shake128|no fixed length
		--hash md5 --digest-bytes 20|only one of them
		--size 1M|too small
		--size 64M -r 20|too small
		-r 39|no room
		-U 1234|expected a UUID
		-L $A$A|at most 63 bytes
		--frobnicate|unknown
	EOF
}

@test "mkfs -n writes nothing" {
	run -0 fhfec-mkfs -n --capacity 1M idx
	says "nothing was written"
	[[ ! -e idx ]]
	echo precious >file
	run -2 fhfec-mkfs -n file
	run -0 fhfec-mkfs -nf file
	[[ $(cat file) == precious ]]
}

@test "mkfs refuses an index, a file with data and a file system, until forced" {
	new_index -L photos
	fhfec add idx "$A"
	echo precious >file
	mkfs.ext4 -q -L holiday ext4 8M
	before=$(cat idx file ext4 | cksum)
	run -2 fhfec-mkfs idx
	[[ $output == 'fhfec-mkfs: idx holds an fhfec index labelled "photos"; use -f to overwrite it' ]]
	run -2 fhfec-mkfs file
	says "not an empty file"
	run -2 fhfec-mkfs ext4
	says 'an ext4 file system labelled "holiday"'
	[[ $(cat idx file ext4 | cksum) == "$before" ]]
	new_index -f
	run -1 fhfec query idx "$A"
	fhfec-mkfs -qf ext4
	run -2 blkid -p ext4
}

@test "mkfs takes an empty file, and nothing that is not a file or a disk" {
	: >idx
	new_index
	mkfifo fifo
	run -2 fhfec-mkfs -f fifo
	says "neither an image file nor a block device"
	run -2 fhfec-mkfs -f .
	says "is a directory"
	run -2 fhfec-mkfs missing/idx
	says "No such file or directory"
}

@test "mkfs makes no image under /dev" {
	ln -s /dev link
	for path in /dev/fhfec-no-such-disk link/fhfec-no-such-disk; do
		run -2 fhfec-mkfs -n "$path"
		says "no such device"
	done
}

@test "a block device with 512- or 4096-byte sectors takes either sector size" {
	digests random 100000 >list
	for logical in 512 4096; do
		new_device 64M "$logical"
		for sector in 512 4096; do
			fhfec-mkfs -qf --hash sha1 --sector-size "$sector" "$device"
			[[ $(fhfec add "$device" <list | tally) == new=100000 ]]
			[[ $(fhfec query "$device" <list | tally) == known=100000 ]]
			[[ $(stat_of io "$device") == *O_DIRECT ]]
			fhfec check "$device"
		done
	done
}

@test "mkfs refuses a device's file system, swap and partition table, and -f wipes both ends" {
	new_device 32M
	for kind in ext4 swap gpt dos; do
		case $kind in
		ext4) mkfs.ext4 -qF "$device" ;;
		swap) mkswap -qf "$device" ;;
		*) echo "label: $kind" | sfdisk -q --no-reread --no-tell-kernel "$device" ;;
		esac
		before=$(cksum <"$device")
		run -2 fhfec-mkfs "$device"
		says " $kind "
		[[ $(cksum <"$device") == "$before" ]]
		fhfec-mkfs -qf "$device"
		[[ -z $(wipefs "$device") ]]
		run -2 fhfec-mkfs "$device"
		says "an fhfec index"
	done
}

@test "-f has the kernel drop the old partitions, or warns that they are still there" {
	need_root
	truncate -s 64M disk
	printf 'label: dos\n,8M\n' | sfdisk -q disk
	device=$(losetup --find --show --partscan disk) || skip "needs a loop device"
	loops+=("$device")
	partx -u "$device"
	[[ $(lsblk -n "$device" | wc -l) == 2 ]]
	run -0 fhfec-mkfs -qf "$device"
	[[ -z $output && $(lsblk -n "$device" | wc -l) == 1 ]]
	addpart "$device" 1 2048 2048
	run -0 setpriv --bounding-set -sys_admin fhfec-mkfs -qf "$device"
	says "still has its old partitions"
}

@test "a user without access to the device is told the way out" {
	new_device 32M
	cp "$(command -v fhfec-mkfs)" .
	run -2 setpriv --reuid 65534 --regid 65534 --clear-groups ./fhfec-mkfs "$device"
	says "Permission denied; use sudo"
}

@test "-f never overrides in use" {
	new_device 32M
	mkfs.ext4 -q "$device"
	mount_here "$device"
	echo precious >mnt/file
	run -2 fhfec-mkfs -f "$device"
	says "in use"
	run -2 fhfec-mkfs -f backing0
	says "in use by $device"
	umount mnt
	e2fsck -fn "$device"
}

@test "mkfs refuses a device that is too small, or smaller than --size" {
	new_device 4M
	run -2 fhfec-mkfs "$device"
	says "too small"
	run -2 fhfec-mkfs --size 1G "$device"
	says "exceeds the device"
	cmp -n $((4 << 20)) "$device" /dev/zero
}

@test "dd turns an image into a device and back" {
	new_index
	digests random 60000 | fhfec add -q idx
	new_device 64M 4096
	dd if=idx of="$device" bs=1M conv=fsync status=none
	[[ $(digests random 200000 | fhfec add "$device" | tally) == "known=60000 new=140000" ]]
	dd if="$device" of=copy bs=1M status=none
	[[ $(digests random 200000 | fhfec query copy | tally) == known=200000 ]]
}

@test "a spare superblock under another file system is not trusted" {
	new_index
	fhfec add idx "$A"
	dd if=idx of=spare bs=4096 skip=384 count=2 status=none
	mkfs.ext2 -qF -E nodiscard idx
	dd if=spare of=idx bs=4096 seek=384 conv=notrunc status=none
	before=$(cksum <idx)
	run -2 fhfec add idx "$B"
	says "holds an ext2 file system"
	run -8 fhfec check --repair idx
	[[ $(cksum <idx) == "$before" ]]
}

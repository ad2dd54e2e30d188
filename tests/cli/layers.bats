#!/usr/bin/env bats
# The check of the floor plan, on a copy of the source that breaks each of its rules.

# shellcheck source=tests/cli/common.bash
source "$BATS_TEST_DIRNAME/common.bash"

# refused FILE HEADER WORDS: the check fails with these words once FILE includes HEADER.
refused() {
	rm -rf tree
	mkdir tree
	cp -r "$root"/{diskfmt,index,shell,tools} tree
	mkdir -p "tree/${1%/*}"
	echo "#include \"$2\"" >>"tree/$1"
	run -1 "$root/.ci/layers" tree
	says "$3"
}

@test "an include that points up, closes a circle or reaches for the handle is refused" {
	"$root/.ci/layers"
	refused index/core/store/log.c index/core/table/chain.h "is not beneath it"
	refused index/core/store/log.c index/core/store/pending.h "in a circle"
	refused shell/table.c index/core/api/handle.h "may know the handle"
	refused index/new/part.c diskfmt/table.h "is in no layer"
}

@test "tests/run refuses an unknown suite, and names those that there are" {
	run -2 "$root/tests/run" unit nothing
	says "there is no suite 'nothing'; there are: unit admin"
}

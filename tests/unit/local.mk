tests_unit_unit_SOURCES += \
	%D%/fixture.c \
	%D%/main.c \
	%D%/unit.h

include tests/unit/api/local.mk
include tests/unit/base/local.mk
include tests/unit/bulk/local.mk
include tests/unit/cache/local.mk
include tests/unit/check/local.mk
include tests/unit/diskfmt/local.mk
include tests/unit/plan/local.mk
include tests/unit/scan/local.mk
include tests/unit/service/local.mk
include tests/unit/shell/local.mk
include tests/unit/store/local.mk
include tests/unit/sweep/local.mk
include tests/unit/table/local.mk

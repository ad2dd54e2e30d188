fhfec_dedupfs_SOURCES += \
	%D%/main.c

include tools/dedupfs/disk/local.mk
include tools/dedupfs/fs/local.mk
include tools/dedupfs/store/local.mk
include tools/dedupfs/upkeep/local.mk

liblists_a_SOURCES += \
	%D%/list.c \
	%D%/list.h \
	%D%/unpack.c \
	%D%/unpack.h

include index/lists/bytes/local.mk
include index/lists/digests/local.mk
include index/lists/formats/local.mk

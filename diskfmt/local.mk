libcore_la_SOURCES += \
	%D%/contents.c \
	%D%/contents.h \
	%D%/copies.c \
	%D%/copies.h \
	%D%/dump.c \
	%D%/dump.h \
	%D%/format.c \
	%D%/format.h \
	%D%/journal.c \
	%D%/journal.h \
	%D%/layout.c \
	%D%/layout.h \
	%D%/logblock.c \
	%D%/logblock.h \
	%D%/name.c \
	%D%/name.h \
	%D%/sector.c \
	%D%/sector.h \
	%D%/superblock.c \
	%D%/superblock.h \
	%D%/table.c \
	%D%/table.h

include diskfmt/base/local.mk
include diskfmt/device/local.mk

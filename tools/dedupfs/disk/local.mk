fhfec_dedupfs_SOURCES += \
	%D%/acl.c \
	%D%/acl.h \
	%D%/chunks.c \
	%D%/chunks.h \
	%D%/db.c \
	%D%/db.h \
	%D%/folder.c \
	%D%/folder.h \
	%D%/owner.c \
	%D%/owner.h \
	%D%/packs.c \
	%D%/packs.h \
	%D%/pages.c \
	%D%/pages.h \
	%D%/record.c \
	%D%/record.h \
	%D%/say.c \
	%D%/say.h

fhfec_dedupfs_SOURCES += \
	%D%/check.c \
	%D%/check.h \
	%D%/chunks.c \
	%D%/chunks.h \
	%D%/content.c \
	%D%/content.h \
	%D%/db.c \
	%D%/db.h \
	%D%/folder.c \
	%D%/folder.h \
	%D%/packer.c \
	%D%/packer.h \
	%D%/pass.c \
	%D%/pass.h \
	%D%/recipe.c \
	%D%/recipe.h \
	%D%/reclaim.c \
	%D%/reclaim.h \
	%D%/say.c \
	%D%/say.h \
	%D%/setup.c \
	%D%/store.c \
	%D%/store.h \
	%D%/tally.c \
	%D%/tally.h \
	%D%/tree.c \
	%D%/tree.h

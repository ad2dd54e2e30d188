libshell_a_SOURCES += \
	%D%/archive.c \
	%D%/batch.c \
	%D%/batch.h \
	%D%/changes.c \
	%D%/changes.h \
	%D%/copier.c \
	%D%/copier.h \
	%D%/extract.c \
	%D%/folder.c \
	%D%/folder.h \
	%D%/manifest.c \
	%D%/manifest.h \
	%D%/manifest_read.c \
	%D%/mark.c \
	%D%/mark.h \
	%D%/prune.c \
	%D%/registry.c \
	%D%/registry.h \
	%D%/since.c \
	%D%/since.h \
	%D%/store.c \
	%D%/target.c \
	%D%/target.h \
	%D%/tasks.h \
	%D%/verify.c

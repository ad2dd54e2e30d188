fhfec_dedupfs_SOURCES += \
	%D%/attributes.c \
	%D%/data.c \
	%D%/listings.c \
	%D%/loop.c \
	%D%/loop.h \
	%D%/mount.c \
	%D%/mount.h \
	%D%/names.c \
	%D%/ops.h \
	%D%/request.c \
	%D%/request.h \
	%D%/stats.c \
	%D%/stats.h \
	%D%/worker.c \
	%D%/worker.h

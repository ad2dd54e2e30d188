fhfec_dedupfs_SOURCES += \
	%D%/mount.c \
	%D%/mount.h \
	%D%/ops.c \
	%D%/ops.h \
	%D%/stats.c \
	%D%/stats.h \
	%D%/worker.c \
	%D%/worker.h

libcore_la_SOURCES += \
	%D%/call.c \
	%D%/call.h \
	%D%/check.c \
	%D%/check_online.c \
	%D%/check_online.h \
	%D%/digests.c \
	%D%/handle.h \
	%D%/histogram.c \
	%D%/histogram.h \
	%D%/inspect.c \
	%D%/inspect.h \
	%D%/iterate.c \
	%D%/maintain.c \
	%D%/mkfs.c \
	%D%/open.c \
	%D%/open.h \
	%D%/ram.c \
	%D%/resize.c \
	%D%/serving.c \
	%D%/serving.h \
	%D%/stats.c \
	%D%/stats.h \
	%D%/stream.c

libcore_la_SOURCES += \
	%D%/call.c \
	%D%/check.c \
	%D%/digests.c \
	%D%/handle.c \
	%D%/handle.h \
	%D%/histogram.c \
	%D%/histogram.h \
	%D%/inspect.c \
	%D%/inspect.h \
	%D%/iterate.c \
	%D%/label.c \
	%D%/maintain.c \
	%D%/mkfs.c \
	%D%/ram.c \
	%D%/resize.c \
	%D%/stats.c \
	%D%/stats.h

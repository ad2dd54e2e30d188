libcore_la_SOURCES += \
	%D%/alias.c \
	%D%/alias.h \
	%D%/device.c \
	%D%/device.h \
	%D%/file.c \
	%D%/file.h \
	%D%/lock.c \
	%D%/lock.h \
	%D%/probe.c \
	%D%/probe.h \
	%D%/queue.c \
	%D%/queue.h \
	%D%/spool.c \
	%D%/spool.h

libcore_la_SOURCES += \
	%D%/carry.c \
	%D%/carry.h \
	%D%/log.c \
	%D%/log.h \
	%D%/pending.c \
	%D%/pending.h \
	%D%/readahead.c \
	%D%/readahead.h \
	%D%/recovery.c \
	%D%/recovery.h \
	%D%/space.c \
	%D%/space.h \
	%D%/store.c \
	%D%/store.h

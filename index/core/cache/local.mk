libcore_la_SOURCES += \
	%D%/arena.c \
	%D%/arena.h \
	%D%/cache.c \
	%D%/cache.h \
	%D%/copy.c \
	%D%/copy.h \
	%D%/directory.c \
	%D%/directory.h \
	%D%/filter.c \
	%D%/filter.h \
	%D%/search.c \
	%D%/search.h \
	%D%/usage.c \
	%D%/usage.h

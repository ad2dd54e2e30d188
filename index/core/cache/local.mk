libcore_la_SOURCES += \
	%D%/cache.c \
	%D%/cache.h \
	%D%/filter.c \
	%D%/filter.h \
	%D%/resident.c \
	%D%/resident.h

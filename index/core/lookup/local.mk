libcore_la_SOURCES += \
	%D%/batch.c \
	%D%/batch.h \
	%D%/cached.c \
	%D%/cached.h \
	%D%/lookup.c \
	%D%/lookup.h

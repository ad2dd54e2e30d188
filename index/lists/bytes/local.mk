liblists_a_SOURCES += \
	%D%/archive.c \
	%D%/archive.h \
	%D%/cells.c \
	%D%/cells.h \
	%D%/expat.c \
	%D%/expat.h \
	%D%/gzip.c \
	%D%/gzip.h \
	%D%/source.c \
	%D%/source.h \
	%D%/span.c \
	%D%/span.h \
	%D%/spool.h \
	%D%/textline.c \
	%D%/textline.h

libcommon_a_SOURCES += \
	%D%/dynamic.c \
	%D%/dynamic.h \
	%D%/hex.c \
	%D%/hex.h \
	%D%/object.c \
	%D%/object.h \
	%D%/tree.c \
	%D%/tree.h

libcommon_a_SOURCES += \
	%D%/dynamic.c \
	%D%/dynamic.h \
	%D%/hex.c \
	%D%/hex.h \
	%D%/tree.c \
	%D%/tree.h

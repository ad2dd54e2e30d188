libcore_la_SOURCES += \
	%D%/abi.c \
	%D%/abi.h \
	%D%/bitmap.h \
	%D%/budget.h \
	%D%/entropy.h \
	%D%/error.c \
	%D%/error.h \
	%D%/guard.c \
	%D%/guard.h \
	%D%/keyed.c \
	%D%/keyed.h \
	%D%/packed.c \
	%D%/packed.h \
	%D%/ram.c \
	%D%/ram.h \
	%D%/scratch.c \
	%D%/scratch.h \
	%D%/sort.c \
	%D%/sort.h \
	%D%/speed.c \
	%D%/speed.h \
	%D%/tuning.c \
	%D%/tuning.h

libcore_la_SOURCES += \
	%D%/buffer.c \
	%D%/buffer.h \
	%D%/bytes.h \
	%D%/checksum.c \
	%D%/checksum.h \
	%D%/clock.h \
	%D%/fault.c \
	%D%/fault.h \
	%D%/key.h \
	%D%/ranges.c \
	%D%/ranges.h

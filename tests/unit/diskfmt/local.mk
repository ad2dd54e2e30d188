tests_unit_unit_SOURCES += \
	%D%/codec.c \
	%D%/dump.c \
	%D%/region.c

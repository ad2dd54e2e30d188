tests_unit_unit_SOURCES += \
	%D%/equality.c \
	%D%/stream.c

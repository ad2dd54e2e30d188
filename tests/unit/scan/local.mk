tests_unit_unit_SOURCES += \
	%D%/chunk.c

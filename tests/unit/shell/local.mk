tests_unit_unit_SOURCES += \
	%D%/text.c

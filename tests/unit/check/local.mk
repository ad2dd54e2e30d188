tests_unit_unit_SOURCES += \
	%D%/repair.c

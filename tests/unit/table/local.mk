tests_unit_unit_SOURCES += \
	%D%/damage.c

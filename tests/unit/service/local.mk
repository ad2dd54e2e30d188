tests_unit_unit_SOURCES += \
	%D%/round.c

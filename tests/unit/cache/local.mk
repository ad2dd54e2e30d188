tests_unit_unit_SOURCES += \
	%D%/cache.c

tests_unit_unit_SOURCES += \
	%D%/ram.c \
	%D%/sort.c

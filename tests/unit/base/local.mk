tests_unit_unit_SOURCES += \
	%D%/packed.c \
	%D%/ram.c \
	%D%/sort.c

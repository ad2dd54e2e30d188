tests_unit_unit_SOURCES += \
	%D%/online.c \
	%D%/repair.c

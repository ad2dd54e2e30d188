tests_unit_unit_SOURCES += \
	%D%/log.c \
	%D%/seek.c

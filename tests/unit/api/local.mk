tests_unit_unit_SOURCES += \
	%D%/api.c \
	%D%/owner.c \
	%D%/set.c

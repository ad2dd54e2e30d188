tests_unit_unit_SOURCES += \
	%D%/cache.c \
	%D%/copy.c \
	%D%/policy.c \
	%D%/sharing.c

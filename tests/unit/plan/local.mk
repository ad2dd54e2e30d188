tests_unit_unit_SOURCES += \
	%D%/headroom.c \
	%D%/model.c

tests_libsupport_a_SOURCES += \
	%D%/actions.c \
	%D%/disk.c \
	%D%/disk.h \
	%D%/must.h \
	%D%/port.c \
	%D%/reference.c \
	%D%/reference.h \
	%D%/rng.h \
	%D%/simulation.c \
	%D%/simulation.h \
	%D%/world.c \
	%D%/world.h

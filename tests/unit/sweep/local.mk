tests_unit_unit_SOURCES += \
	%D%/crowding.c \
	%D%/growth.c \
	%D%/job.c \
	%D%/outage.c \
	%D%/refusal.c \
	%D%/space.c \
	%D%/stall.c \
	%D%/uneven.c

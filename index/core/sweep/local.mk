libcore_la_SOURCES += \
	%D%/account.c \
	%D%/account.h \
	%D%/census.c \
	%D%/census.h \
	%D%/checkpoint.c \
	%D%/checkpoint.h \
	%D%/crowding.c \
	%D%/crowding.h \
	%D%/exact.c \
	%D%/exact.h \
	%D%/job.c \
	%D%/job.h \
	%D%/reserve.c \
	%D%/reserve.h \
	%D%/resize.c \
	%D%/resize.h \
	%D%/schedule.c \
	%D%/schedule.h \
	%D%/submit.c \
	%D%/submit.h \
	%D%/sweep.c \
	%D%/sweep.h \
	%D%/warnings.c \
	%D%/warnings.h

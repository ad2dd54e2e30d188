libcore_la_SOURCES += \
	%D%/glance.c \
	%D%/glance.h \
	%D%/online.c \
	%D%/online.h \
	%D%/online_log.c \
	%D%/online_log.h \
	%D%/repair.c \
	%D%/repair.h \
	%D%/salvage.c \
	%D%/salvage.h \
	%D%/verification.h \
	%D%/verify.c \
	%D%/verify.h

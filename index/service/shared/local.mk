libservice_a_SOURCES += \
	%D%/address.c \
	%D%/address.h \
	%D%/bounds.h \
	%D%/counters.c \
	%D%/counters.h \
	%D%/password.c \
	%D%/password.h \
	%D%/report.c \
	%D%/report.h

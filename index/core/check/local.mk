libcore_la_SOURCES += \
	%D%/repair.c \
	%D%/repair.h \
	%D%/salvage.c \
	%D%/salvage.h \
	%D%/verification.h \
	%D%/verify.c \
	%D%/verify.h

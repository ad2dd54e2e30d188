libcore_la_SOURCES += \
	%D%/bulk.c \
	%D%/bulk.h \
	%D%/demand.c \
	%D%/demand.h \
	%D%/forecast.c \
	%D%/forecast.h \
	%D%/merger.c \
	%D%/merger.h \
	%D%/passes.c \
	%D%/passes.h \
	%D%/requests.c \
	%D%/requests.h \
	%D%/segments.c \
	%D%/segments.h

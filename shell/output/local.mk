libshell_a_SOURCES += \
	%D%/columns.c \
	%D%/columns.h \
	%D%/console.c \
	%D%/console.h \
	%D%/describe.c \
	%D%/describe.h \
	%D%/json.c \
	%D%/json.h \
	%D%/prometheus.c \
	%D%/prometheus.h \
	%D%/signals.c \
	%D%/signals.h \
	%D%/text.c \
	%D%/text.h \
	%D%/units.c \
	%D%/units.h

libshell_a_SOURCES += \
	%D%/analyze.c \
	%D%/analyze_report.c \
	%D%/analyze_report.h \
	%D%/bench.c \
	%D%/check.c \
	%D%/commands.h \
	%D%/devices.c \
	%D%/export.c \
	%D%/inspect.c \
	%D%/label.c \
	%D%/lookups.c \
	%D%/plan.c \
	%D%/resize.c \
	%D%/scan.c \
	%D%/serve.c \
	%D%/serve.h \
	%D%/stats.c \
	%D%/stats_deep.c \
	%D%/stats_deep.h

libshell_a_SOURCES += \
	%D%/analyze.c \
	%D%/analyze_report.c \
	%D%/analyze_report.h \
	%D%/export.c \
	%D%/lookups.c \
	%D%/scan.c

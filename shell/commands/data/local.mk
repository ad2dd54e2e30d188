libshell_a_SOURCES += \
	%D%/analyze.c \
	%D%/analyze_report.c \
	%D%/analyze_report.h \
	%D%/dump.c \
	%D%/export.c \
	%D%/lookups.c \
	%D%/restore.c \
	%D%/scan.c

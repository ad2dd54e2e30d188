libshell_a_SOURCES += \
	%D%/csv.c \
	%D%/csv.h \
	%D%/digests.c \
	%D%/digests.h \
	%D%/held.c \
	%D%/held.h \
	%D%/match.c \
	%D%/missing.c \
	%D%/missing.h \
	%D%/report.c \
	%D%/report.h \
	%D%/seen.c \
	%D%/seen.h \
	%D%/sets.c \
	%D%/sets.h

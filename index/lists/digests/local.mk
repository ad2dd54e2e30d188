liblists_a_SOURCES += \
	%D%/context.c \
	%D%/context.h \
	%D%/label.c \
	%D%/label.h \
	%D%/ledger.c \
	%D%/ledger.h \
	%D%/names.c \
	%D%/names.h \
	%D%/record.c \
	%D%/record.h \
	%D%/request.h \
	%D%/section.c \
	%D%/section.h \
	%D%/token.c \
	%D%/token.h

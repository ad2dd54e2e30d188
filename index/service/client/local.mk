libservice_a_SOURCES += \
	%D%/batch.c \
	%D%/client.c \
	%D%/client.h \
	%D%/link.c \
	%D%/link.h \
	%D%/pages.c \
	%D%/pages.h

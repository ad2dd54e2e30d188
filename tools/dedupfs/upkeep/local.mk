fhfec_dedupfs_SOURCES += \
	%D%/aside.c \
	%D%/aside.h \
	%D%/catalogue.c \
	%D%/catalogue.h \
	%D%/check.c \
	%D%/check.h \
	%D%/claim.c \
	%D%/claim.h \
	%D%/migrate.c \
	%D%/migrate.h \
	%D%/recount.c \
	%D%/recount.h \
	%D%/remains.c \
	%D%/remains.h \
	%D%/rescue.c \
	%D%/rescue.h \
	%D%/salvage.c \
	%D%/salvage.h \
	%D%/setup.c \
	%D%/setup.h

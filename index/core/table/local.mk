libcore_la_SOURCES += \
	%D%/builder.c \
	%D%/builder.h \
	%D%/chain.c \
	%D%/chain.h \
	%D%/damage.c \
	%D%/damage.h \
	%D%/merge.c \
	%D%/merge.h \
	%D%/orphans.c \
	%D%/orphans.h \
	%D%/overflow.c \
	%D%/overflow.h \
	%D%/preload.c \
	%D%/preload.h \
	%D%/transaction.c \
	%D%/transaction.h \
	%D%/walk.c \
	%D%/walk.h

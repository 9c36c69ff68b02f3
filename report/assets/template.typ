#import "/assets/style.typ" as style
#show: style.report.with(title: [$title$], subtitle: [$subtitle$])

$body$

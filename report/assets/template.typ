#import "/assets/style.typ" as style
#show: style.report.with(title: [$report-title$], subtitle: [$report-subtitle$])

$body$

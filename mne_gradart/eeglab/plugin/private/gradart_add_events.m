function EEG = gradart_add_events(EEG, new)
% Sort new events into EEG.event, and append them to EEG.urevent.

if isempty(new), return; end
if ~isfield(EEG, 'event'), EEG.event = []; end
if isfield(EEG.event, 'duration') && ~isfield(new, 'duration')
    [new.duration] = deal(0);
end
if isfield(EEG, 'urevent') && (~isempty(EEG.urevent) || isempty(EEG.event))
    numbers = num2cell(numel(EEG.urevent) + (1:numel(new)));
    EEG.urevent = joined(EEG.urevent, new);
    [new.urevent] = numbers{:};
end
events = joined(EEG.event, new);

% EEGLAB's functions need all types to be numbers, or all to be text.
numeric = cellfun(@isnumeric, {events.type});
if ~all(numeric)
    for k = find(numeric)
        events(k).type = num2str(events(k).type);
        if strcmp(events(k).type, '-99'), events(k).type = 'boundary'; end
    end
end
latencies = inf(size(events));
timed = cellfun(@numel, {events.latency}) == 1;
latencies(timed) = cellfun(@double, {events(timed).latency});
[~, order] = sort(latencies);
EEG.event = events(order);
end

function both = joined(old, new)
if isempty(old)
    both = new(:)';
    return;
end
both = old(:)';
added = numel(old) + (1:numel(new));
names = fieldnames(new);
both(added(end)).(names{1}) = [];
for k = 1:numel(names)
    [both(added).(names{k})] = new.(names{k});
end
end
